//! Models, judges and precedence.

use super::{Folder, strings};
use crate::input::Document;
use crate::plan::{Model, Provider, STARTER_FILES, load_judges, schemas};

fn names(models: &[Model]) -> Vec<&str> {
    models.iter().map(|model| model.name.as_str()).collect()
}

fn with_models(list: &str) -> Folder {
    Folder::new(&[("models/target-models.yaml", list)])
}

#[test]
fn an_empty_folder_gives_the_seahorse_plan() {
    let loaded = Folder::new(&[]).load().unwrap();
    let plan = loaded.plan;
    assert_eq!((plan.runs, plan.judges.passes), (10, 5));
    assert_eq!((plan.total_runs(), plan.suite.questions.len()), (30, 7));
    assert_eq!(names(&plan.judges.models), ["anthropic/claude-haiku-4.5"]);
    let prompt = &plan.suite.cases[0].prompts[0];
    assert_eq!(prompt[0].content, "Is there a seahorse emoji?");
    assert!(plan.run_set.starts_with("runset-") && loaded.files.is_empty());
}

#[test]
fn the_starter_files_load_and_fit_their_schemas() {
    let mut folder = Folder::new(STARTER_FILES);
    let config = "tests/configs/one-model.json".to_owned();
    folder.env.push(("BENCH_CONFIG_PATH".into(), config));
    folder.env.push(("BENCH_RUN_ID".into(), "mine".into()));
    let loaded = folder.load().unwrap();
    assert_eq!((loaded.plan.total_runs(), loaded.files.len()), (10, 3));
    assert_eq!(loaded.plan.run_set, "mine");

    let files = ["seahorse", "target-models", "judge-config", "one-model"];
    for ((_, schema), file) in schemas().into_iter().zip(files) {
        let (name, text) = STARTER_FILES.iter().find(|f| f.0.contains(file)).unwrap();
        let value = Document::parse(name, text).unwrap().root().data();
        assert!(jsonschema::is_valid(schema.as_value(), &value), "{name}");
        let wrong = serde_json::json!({ "modles": [] });
        assert!(!jsonschema::is_valid(schema.as_value(), &wrong));
    }
}

#[test]
fn the_more_specific_setting_wins() {
    let suite = "prompt: Hi\nquestions: [Polite?]\nruns: 2\npasses: 2\nmodels: s/m\njudges: s/j";
    let project = ("judges/judge-config.json", r#"{"models": ["p/j"]}"#);
    let summary = |folder: &Folder| {
        let plan = folder.plan();
        let (models, judges) = (names(&plan.models), names(&plan.judges.models));
        format!("{models:?} {judges:?} {} {}", plan.runs, plan.judges.passes)
    };
    let folder = Folder::new(&[project, ("suite.yaml", suite)]);
    assert_eq!(summary(&folder), r#"["s/m"] ["s/j"] 2 2"#);
    let (judges, explicit) =
        load_judges(folder.dir.path(), &folder.env(), &folder.choices).unwrap();
    assert_eq!((names(&judges.models), explicit), (vec!["p/j"], false));

    let config = "runs: 3\nmodels: [c/m]\njudges: {models: [c/j], passes: 3}";
    let mut folder = Folder::new(&[project, ("suite.yaml", suite), ("config.yaml", config)]);
    assert_eq!(summary(&folder), r#"["c/m"] ["c/j"] 3 3"#);
    let judge = ("OPENROUTER_JUDGE_MODEL".into(), "e/j".into());
    folder.env.push(judge);
    assert_eq!(summary(&folder), r#"["c/m"] ["e/j"] 3 3"#);
    (folder.choices.models, folder.choices.judges) = (strings(&["f/m"]), strings(&["f/j"]));
    (folder.choices.runs, folder.choices.passes) = (Some(4), Some(4));
    assert_eq!(summary(&folder), r#"["f/m"] ["f/j"] 4 4"#);
}

#[test]
fn a_model_names_its_provider_in_several_ways() {
    let plan = with_models(
        r#"
- vendor/name:free
- ollama:llama3.1:8b
- claude-code
- { id: "llama3:8b", base_url: "http://127.0.0.1:1/v1", extra: { min_p: 0.10 } }
- { name: app, url: "http://127.0.0.1:1/ask", headers: { Authorization: "Bearer ${KEY}" } }
- { command: "./bot --mode 'a b'", args: [-v], timeout: 5 }
"#,
    )
    .plan();
    let found: Vec<_> = plan.models.iter().map(|m| (m.provider, &*m.id)).collect();
    let expected = [
        (Provider::Openrouter, "vendor/name:free"),
        (Provider::Ollama, "llama3.1:8b"),
        (Provider::ClaudeCode, ""),
        (Provider::Openai, "llama3:8b"),
        (Provider::Http, "app"),
        (Provider::Command, "command"),
    ];
    assert_eq!(found, expected);
    assert_eq!(plan.models[3].parameters.extra["min_p"], 0.1);
    let program = plan.models[5].command.as_ref().unwrap();
    assert_eq!(program.argv, ["./bot", "--mode", "a b", "-v"]);
    assert_eq!((&*program.dir, program.timeout), ("models", 5.0));
}

#[test]
fn a_flag_keeps_the_settings_of_the_model_that_it_names() {
    let list = "[a/b, {id: c/d, name: hot, temperature: 1.5, presence_penalty: 1, seed: 7}]";
    let mut folder = with_models(list);
    (folder.choices.models, folder.choices.deterministic) = (strings(&["hot"]), true);
    let models = folder.plan().models;
    let parameters = serde_json::to_string(&models[0].parameters).unwrap();
    assert_eq!(names(&models), ["hot"]);
    assert_eq!(parameters, r#"{"temperature":0.0,"seed":7}"#);
}

#[test]
fn a_key_in_a_file_is_refused_and_not_repeated() {
    for model in [
        "{id: a/b, api_key: sk-hush}",
        "{id: a/b, api_key_env: sk-hush}",
        "{id: a/b, extra: {api_key: sk-hush}}",
        "{id: a, base_url: 'https://me:sk-hush@example.com'}",
        "{url: 'https://example.com/?a=1&key=sk-hush'}",
        "{url: 'https://example.com', headers: {Authorization: Bearer sk-hush}}",
        "{url: 'https://example.com', headers: {X-API-Key: sk-hush}}",
    ] {
        let error = with_models(&format!("- x/y\n- {model}")).refuses(&["yaml:2:", ".env"]);
        assert!(!error.contains("hush"), "{error}");
    }
}

#[test]
fn a_wrong_model_is_refused_with_its_line_and_a_remedy() {
    for (model, remedy) in [
        ("x/y", "its own `name`"),
        ("olama:llama3", "did you mean `ollama`?"),
        ("{id: a/b, temprature: 1}", "did you mean `temperature`?"),
        ("{id: a/b, temperature: 7}", "from 0 to 2"),
        ("{id: a, base_url: 'localhost:80'}", "http://"),
        ("{id: 'openai:a', url: 'http://a'}", "write `base_url`"),
        ("{provider: command}", "needs `command`"),
        ("{name: a}", "no id"),
    ] {
        with_models(&format!("- x/y\n- {model}")).refuses(&["yaml:2:", remedy]);
    }
}

#[test]
fn limits_are_stated() {
    let mut folder = Folder::suite("cases: [a, b, c, d]");
    folder.choices.runs = Some(1_000_000);
    folder.refuses(&["12000000 runs", "10000000"]);
    folder.choices.passes = Some(0);
    folder.refuses(&["--passes", "from 1 to 100"]);
}

#[test]
fn a_judge_template_is_filled_before_any_call() {
    let config = ("judges/judge-config.yaml", "models: a/b\nprompt_file: p.md");
    let good = "{{ fenced_answer }} {{ numbered_questions }}";
    let plan = Folder::new(&[config, ("judges/p.md", good)]).plan();
    assert_eq!(plan.judges.prompt.as_deref(), Some(good));
    let bad = ("judges/p.md", "{{ answer }} {{ questons }}");
    Folder::new(&[config, bad]).refuses(&["judge-config.yaml:2:", "`questions`"]);
}

#[test]
fn hooks_tools_and_tournaments_are_relative_to_the_project() {
    let suite = "
prompt: Weather?
setup: ./up.sh now
hooks: { after_each: { command: [./down.sh], timeout: 3 } }
tools:
  - { name: weather, results: [{ when: { city: Oslo }, result: 1.50 }], result: unknown }
mcp_servers: { files: { command: server, args: [--stdio] } }
tournament: The shorter is better.
";
    let mut folder = Folder::new(&[("evals/a/suite.yaml", suite)]);
    let plan = folder.plan();
    assert_eq!(plan.suite.hooks.setup.as_ref().unwrap().dir, "evals/a");
    assert_eq!(plan.suite.hooks.teardown_each.unwrap().timeout, 3.0);
    let tools = plan.suite.tools.unwrap();
    let results: Vec<_> = tools.declared[0].results.iter().collect();
    assert_eq!((&results[0].result, &results[1].when), (&1.5.into(), &None));
    assert_eq!(tools.servers[0].argv, ["server", "--stdio"]);
    assert_eq!(plan.judges.models.len(), 1);
    folder.choices.models = strings(&["a/b"]);
    folder.refuses(&["suite.yaml:8:", "two models"]);
}
