//! `judge`: answers that were made elsewhere become an ordinary run set.

use serde_json::{Value, json};

use crate::support::{Project, Response, Server};

/// The judge says yes to an answer that holds "Paris".
fn server() -> Server {
    Server::new(|request| {
        let word = if request.prompt().contains("Paris") {
            "yes"
        } else {
            "no"
        };
        Response::chat(&json!({ "1": word, "answer": word }).to_string())
    })
}

fn with_question(server: &Server) -> Project {
    let question = json!({ "text": "Is it right?", "expect": "yes" });
    Project::with_suite(server, json!({ "questions": [question] }))
}

fn with_checks(checks: Value) -> Project {
    let project = Project::new();
    project.write("suite.json", json!({ "checks": checks }).to_string());
    project
}

fn equals() -> Project {
    with_checks(json!([{ "type": "equals" }]))
}

#[test]
fn text_files_and_standard_input_are_each_an_answer() {
    let server = server();
    let project = with_question(&server);
    project.write("first.txt", "\u{feff}Paris, of course.\r\n");
    project.write("piped", "Lyon");
    let mut command =
        project.command("judge --suite suite.json --id a Paris first.txt - --prompt Capital?");
    command.stdin(std::fs::File::open(project.path("piped")).unwrap());
    let summary = crate::support::Ran::from(command.output().unwrap())
        .ok()
        .json();
    let question = &summary["models"][0]["questions"][0];
    assert_eq!((&question["yes"], &question["no"]), (&json!(2), &json!(1)));
    assert_eq!(
        summary["sources"],
        json!(["inline text", "first.txt", "standard input"])
    );
    assert_eq!(
        project.read("results/a/imported/2/target.txt"),
        "Paris, of course.\r\n"
    );
    assert_eq!(
        project.read("results/a/imported/2/target_prompt.txt"),
        "Capital?"
    );
    assert_eq!(
        project.json("results/a/imported/2/meta.json")["case"],
        "first"
    );
    assert_eq!((server.count("judge"), server.count("target")), (3, 0));

    let before = project.files("results/a");
    project.run("resume a").ok();
    assert_eq!(project.files("results/a"), before);
    project.publishes(&["a"]);
}

#[test]
fn a_mistyped_file_name_is_not_graded() {
    let project = equals();
    project.write("answers.csv", "prompt,answer\nq,a\n");
    for name in ["answer.csv", "answers", "out/answers", "answers.cvs"] {
        let ran = project.run(&format!("judge --suite suite.json {name}"));
        ran.exits(2)
            .says("did you mean answers.csv?")
            .says("--text");
    }
    assert!(project.files("results").is_empty());
    project
        .run("judge --suite suite.json --id a --text answer.csv")
        .ok();
    assert_eq!(
        project.read("results/a/imported/1/target.txt"),
        "answer.csv"
    );
}

#[test]
fn a_table_gives_models_cases_repeats_and_variables() {
    let project =
        with_checks(json!([{ "type": "equals" }, { "type": "contains", "value": "{{ hint }}" }]));
    let rows = "Results\n\n Model ;ID;Prompt;Response;Expected;Hint\r\n\
        m1;007;France?;Paris;Paris;P\r\nm1;b;Italy?;Milan;Rome;M\r\n\
        m1;007;France?;Paris;Paris;P\r\nm1;b;Italy?;Rome;Rome;M\r\n\
        m2;b;Italy?;;Rome;M\r\nm2;007;France?;Paris;Paris;P\r\n";
    project.write("answers.csv", rows);
    let summary = project
        .run("judge --suite suite.json --id a answers.csv")
        .ok()
        .json();
    let [m1, m2] = [0, 1].map(|at| &summary["models"][at]);
    assert_eq!(
        (&m1["runs"]["done"], &m1["score"]["mean"]),
        (&json!(4), &json!(0.75))
    );
    assert_eq!(
        (&m2["runs"]["done"], &m2["runs"]["failed"]),
        (&json!(1), &json!(1))
    );
    let meta = project.json("results/a/m1/3/meta.json");
    assert_eq!((&meta["case"], &meta["repeat"]), (&json!("007"), &json!(2)));
    project.publishes(&["a"]);
}

#[test]
fn a_prompt_that_happens_to_recur_leaves_no_gaps() {
    let project = equals();
    let line =
        |prompt| json!({ "question": prompt, "output": "x", "answer": "x" }).to_string() + "\n";
    project.write("log.jsonl", ["a", "b", "a"].map(line).concat());
    let ran = project.run("judge --suite suite.json log.jsonl").ok();
    let summary = ran.says("taking `answer` for the right answer").json();
    assert_eq!(summary["runs"]["planned"], 3);
    assert_eq!(summary["models"][0]["score"]["mean"], 1.0);
}

#[test]
fn an_unclear_table_names_its_remedy() {
    let project = equals();
    project.write("two.csv", "prompt,output,response,expected\nq,a,b,b\n");
    project.write("none.csv", "prompt,said\nq,a\n");
    project.write("log.eval", "PK");
    let judge = |rest: &str| project.run(&format!("judge --suite suite.json {rest}"));
    judge("two.csv")
        .exits(2)
        .says("two.csv:2")
        .says("--column answer=");
    judge("none.csv")
        .exits(2)
        .says("no answer among `prompt`, `said`");
    judge("none.csv --column answer=sayd")
        .exits(2)
        .says("did you mean `said`?");
    judge("log.eval").exits(2).says("inspect log convert");
    let summary = judge("two.csv --column answer=response").ok().json();
    assert_eq!(summary["models"][0]["score"]["mean"], 1.0);
}

#[test]
fn openai_and_anthropic_transcripts_give_the_same_run() {
    let project = with_checks(json!([{ "type": "tool_called", "value": "lookup" }]));
    let function = json!({ "name": "lookup", "arguments": "{\"of\":\"France\"}" });
    let openai = json!([
        { "role": "system", "content": "Be brief." },
        { "role": "user", "content": [{ "type": "text", "text": "Capital?" }] },
        { "role": "assistant", "content": null, "tool_calls": [{ "id": "c", "function": function }] },
        { "role": "tool", "tool_call_id": "c", "content": "Paris" },
        { "role": "assistant", "content": "It is Paris." },
    ]);
    let call =
        json!({ "type": "tool_use", "id": "c", "name": "lookup", "input": { "of": "France" } });
    let result = json!({ "type": "tool_result", "tool_use_id": "c", "content": [{ "type": "text", "text": "Paris" }] });
    let anthropic = json!({ "system": [{ "type": "text", "text": "Be brief." }], "messages": [
        { "role": "user", "content": "Capital?" },
        { "role": "assistant", "content": [call] },
        { "role": "user", "content": [result] },
        { "role": "assistant", "content": [
            { "type": "thinking", "thinking": "Easy." }, { "type": "text", "text": "It is Paris." },
        ] },
    ] });
    project.write("chats/one.json", format!("{openai:#}"));
    project.write("chats/two.json", format!("{anthropic:#}"));
    let summary = project
        .run("judge --suite suite.json --id a chats")
        .ok()
        .json();
    assert_eq!(summary["models"][0]["checks"][0]["passed"], 2);
    let file = |run: u32, name: &str| project.read(&format!("results/a/imported/{run}/{name}"));
    for run in [1, 2] {
        assert_eq!(file(run, "target.txt"), "It is Paris.");
        assert_eq!(
            file(run, "target_prompt.txt"),
            "[system]\nBe brief.\n\n[user]\nCapital?"
        );
    }
    assert_eq!(file(2, "target_reasoning.txt"), "Easy.");
    let [one, two] = [1, 2].map(|run| project.json(&format!("results/a/imported/{run}/meta.json")));
    assert_eq!(one["tool_use"], two["tool_use"]);
    assert_eq!(one["tool_use"][1]["content"], "Paris");
    project.publishes(&["a"]);
}

#[test]
fn an_inspect_logs_epochs_are_repeats_and_its_errors_are_missing() {
    let project = equals();
    let sample = |id: u32, epoch: u32, said: Option<&str>| {
        let mut messages = vec![json!({ "role": "user", "content": "attachment://k" })];
        messages.extend(said.map(|said| json!({ "role": "assistant", "content": said })));
        json!({
            "id": id, "epoch": epoch, "input": "Capital?", "target": "Paris", "messages": messages,
            "output": { "choices": [], "completion": said.unwrap_or_default() },
            "error": said.is_none().then(|| json!({ "message": "overloaded" })),
            "attachments": { "k": format!("Capital {id}?") },
        })
    };
    let samples = [
        sample(1, 2, Some("Lyon")),
        sample(1, 1, Some("Paris")),
        sample(2, 1, Some("Paris")),
        sample(2, 2, None),
    ];
    let log =
        json!({ "version": 2, "eval": { "task": "t", "model": "lab/m" }, "samples": samples });
    project.write("log.json", log.to_string());
    let ran = project
        .run("judge --suite suite.json --id a log.json")
        .exits(3);
    assert_eq!(
        ran.says("`resume` cannot add them").json()["runs"]["missing"],
        1
    );
    assert_eq!(
        project.read("results/a/lab_m/2/target_prompt.txt"),
        "Capital 2?"
    );
    assert_eq!(project.read("results/a/lab_m/3/target.txt"), "Lyon");
    assert_eq!(
        project.json("results/a/lab_m/4/meta.json")["cause"],
        "overloaded"
    );
}

#[test]
fn a_kyro_file_grades_with_its_variables() {
    let server = server();
    let project = with_question(&server);
    project.write(
        "kyro.yaml",
        "version: 1\njudges:\n  TONE:\n    prompt: Is the tone ${tone}?\n    variables:\n      tone: {type: string, required: true}\n",
    );
    project
        .run("judge --suite kyro.yaml Paris")
        .exits(2)
        .says("--var tone=");
    let summary = project
        .run("judge --suite kyro.yaml --var tone=warm Paris")
        .ok()
        .json();
    assert_eq!(summary["models"][0]["checks"][0]["passed"], 1);
    assert!(server.requests()[0].prompt().contains("Is the tone warm?"));
}

#[test]
fn without_a_key_nothing_is_written_and_the_mock_is_not_used() {
    let project = Project::new();
    project.write("suite.json", r#"{"questions": ["Is it right?"]}"#);
    project
        .run("judge --suite suite.json --id a Paris")
        .exits(2)
        .says("OPENROUTER_KEY");
    assert!(project.files("results").is_empty());
    let summary = project
        .run("judge --suite suite.json --id a Paris --mock")
        .ok()
        .json();
    assert_eq!(summary["mock"], true);
}

#[test]
fn a_table_of_turns_is_split_into_its_conversations() {
    let project = equals();
    project.write(
        "turns.csv",
        "Session ID,Role,Content\na,user,Hi\nb,user,Ho\na,assistant,One\nb,assistant,Two\n",
    );
    let response = json!({ "model": "m", "choices": [{ "message": { "role": "assistant", "content": "Three" } }] });
    project.write("response.json", response.to_string());
    project
        .run("judge --suite suite.json --id a turns.csv")
        .ok();
    assert_eq!(project.read("results/a/imported/2/target_prompt.txt"), "Ho");
    assert_eq!(project.read("results/a/imported/2/target.txt"), "Two");
    project
        .run("judge --suite suite.json --id b response.json")
        .ok();
    assert_eq!(project.read("results/b/m/1/target.txt"), "Three");
}
