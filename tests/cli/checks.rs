//! Each kind of check and of case file, from the suite as written to the stored score.

use serde_json::{Value, json};

use crate::gate::{column, echo, project};
use crate::support::{Project, Response, Server};

/// Each case's answer is its prompt. Gives each run's score.
fn scores(project: &Project, suite: Value) -> Vec<Value> {
    project.write("suite.json", suite.to_string());
    let id = project.run("run --suite suite.json").ok().json()["run_set"].take();
    let summary = format!("results/{}/target/summary.json", id.as_str().unwrap());
    column(&project.json(&summary)["rows"], "score")
}

#[test]
fn each_check_without_a_model_gives_its_stated_score() {
    let person = json!({ "type": "object", "required": ["age"] });
    let table = [
        (json!({ "equals": "Lima" }), "lima", 0.0),
        (
            json!({ "equals": "Lima", "ignore_case": true }),
            "lima",
            1.0,
        ),
        (json!({ "contains": ["a", "z"] }), "a b", 0.0),
        (json!({ "contains": ["a", "z"], "any": true }), "a b", 1.0),
        (json!({ "contains": "a", "not": true }), "a b", 0.0),
        (json!({ "regex": "/^li.a$/i" }), "Lima", 1.0),
        (json!({ "regex": "^li.a$" }), "Lima", 0.0),
        (json!({ "levenshtein": "café" }), "cafe", 0.75),
        (json!({ "match": "Lima" }), " Lima ", 1.0),
        (json!({ "match": "Lima" }), "LIMA", 0.95),
        (json!({ "match": "Lima" }), "Lima, ok", 0.775),
        (json!({ "match": "Lima" }), "LIMA, ok", 0.725),
        (json!({ "match": "Lima" }), "Lama", 0.525),
        (json!({ "match": "Lima" }), "Lyon", 0.1),
        (json!({ "match": "Lima" }), "Oslo", 0.0),
        (json!({ "numeric": -1200 }), "In 1990 it was -1,205.", 1.0),
        (json!({ "numeric": 1600 }), "1.7e3", 0.5),
        (json!({ "numeric": 1600, "tolerance": "10%" }), "1.7e3", 1.0),
        (json!({ "numeric": 100 }), "125", 0.0),
        (json!({ "choice": "B" }), "The answer is (B).", 1.0),
        (json!({ "choice": "B" }), "Answer: C", 0.0),
        (
            json!({ "json_schema": person }),
            "```json\n{\"age\": 3}\n```",
            1.0,
        ),
        (json!({ "json_schema": person }), "{\"name\": 3}", 0.0),
        (
            json!({ "same_structure": { "a": [1] } }),
            "{\"a\": [7, 8]}",
            1.0,
        ),
        (
            json!({ "same_structure": { "a": [1] } }),
            "{\"a\": \"7\"}",
            0.0,
        ),
        (json!({ "type": "words", "min": 2, "max": 2 }), "a b", 1.0),
        (json!({ "max_words": 1 }), "a b", 0.0),
        (json!({ "max_tokens": 10 }), "ten out", 1.0),
        (json!({ "max_tokens": 9 }), "ten out", 0.0),
        (json!({ "max_cost": 0.00004 }), "priced", 1.0),
        (json!({ "max_cost": 0.00003 }), "priced", 0.0),
        (json!({ "type": "latency", "max": 3_600_000 }), "timed", 1.0),
        (json!({ "type": "latency", "min": 3_600_000 }), "timed", 0.0),
    ];
    let server = echo();
    let mut model = server.model("target");
    model["price"] = json!({ "input": 1, "output": 2 });
    let case =
        |(check, answer, _): &(Value, &str, f64)| json!({ "prompt": answer, "checks": [check] });
    let cases = Vec::from_iter(table.iter().map(case));
    let found = scores(
        &project(&server),
        json!({ "models": [model], "cases": cases }),
    );
    assert_eq!(found.len(), table.len());
    for ((check, answer, score), found) in table.iter().zip(found) {
        assert_eq!(found, *score, "{check} on {answer:?}");
    }
    assert_eq!(server.count("judge"), 0);
}

#[test]
fn every_source_of_cases_gives_the_same_cases() {
    let csv = "Spies\r\n\r\n Question ;GOLD;Weight\r\n\"Zoë {{ x }} <&>\";007;1,5\r\n;;\r\n";
    let utf16 = format!("\u{feff}{csv}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let row = json!({ "question": "Zoë {{ x }} <&>", "gold": "007", "weight": 1.5 });
    let fixture = |name| {
        std::fs::read(format!(
            "{}/tests/fixtures/cases/{name}",
            env!("CARGO_MANIFEST_DIR")
        ))
    };
    let files: [(&str, Vec<u8>); 8] = [
        ("a.csv", csv.into()),
        ("b.csv", utf16),
        (
            "c.tsv",
            "question\tgold\tweight\nZoë {{ x }} <&>\t007\t1.5\n".into(),
        ),
        ("d.json", json!([row]).to_string().into()),
        ("e.jsonl", format!("\u{feff}{row}\n\n").into()),
        (
            "f.yaml",
            "- { question: 'Zoë {{ x }} <&>', gold: 007, weight: 1.5 }".into(),
        ),
        ("g.xlsx", fixture("spies.xlsx").unwrap()),
        ("h.parquet", fixture("spies.parquet").unwrap()),
    ];
    let server = echo();
    let project = project(&server);
    files
        .iter()
        .for_each(|(name, bytes)| project.write(name, bytes));
    let command = cfg!(unix).then(|| json!({ "command": "cat e.jsonl" }));
    for (at, source) in files
        .iter()
        .map(|(name, _)| json!(name))
        .chain(command)
        .enumerate()
    {
        let columns = json!({ "prompt": "question", "expected": "gold" });
        let suite = json!({ "cases": source, "columns": columns, "checks": ["contains"] });
        project.write("suite.json", suite.to_string());
        project
            .run(&format!("run --suite suite.json --id s{at}"))
            .ok();
        let cases = &project.json(&format!("results/s{at}/plan.json"))["suite"]["cases"];
        assert_eq!(column(cases, "expected"), ["007"], "{source}");
        assert_eq!(column(cases, "weight"), [1.5], "{source}");
        assert_eq!(
            server.requests()[at].prompt(),
            "Zoë {{ x }} <&>",
            "{source}"
        );
    }
}

#[test]
fn each_preset_shows_the_judge_its_value_and_a_projects_copy_replaces_it() {
    let server = Server::new(|request| match request.prompt() {
        prompt if !request.is_judge() => Response::chat(prompt),
        prompt if prompt.contains("<class>") => Response::chat("Rating: 4"),
        _ => Response::chat("Rating: 0.75"),
    });
    let project = project(&server);
    project.write("judges/presets/tone.md", "Our own words on {{ value }}.");
    let presets = [
        "factuality",
        "faithfulness",
        "tone",
        "persona",
        "avoid_topic",
        "classification",
    ];
    let case = |preset: &str| json!({ "prompt": "An answer", "checks": [{ preset: format!("<{preset} value>") }] });
    assert_eq!(
        scores(&project, json!({ "cases": presets.map(case) })),
        [0.75; 6]
    );
    let requests = server.requests();
    let asked = |words: &str| {
        let prompts = requests.iter().map(|request| request.prompt());
        prompts
            .filter(|prompt| prompt.contains(words) && prompt.contains("An answer"))
            .count()
    };
    assert_eq!(
        presets.map(|preset| asked(&format!("<{preset} value>"))),
        [1; 6]
    );
    assert_eq!(asked("Our own words on <tone value>."), 1);
}

#[test]
fn a_page_is_rated_whole_on_four_weighted_aspects() {
    let server = Server::new(|request| match request.prompt() {
        _ if !request.is_judge() => {
            let page = format!(
                "<html><body>{}<p>The end</p></body></html>",
                "<br>".repeat(50_000)
            );
            Response::chat(&format!("Chatter first.\n```html\n{page}\n```"))
        }
        prompt if prompt.contains("Chatter") || !prompt.contains("The end") => Response::chat("?"),
        prompt if prompt.contains("Visual accuracy:") => Response::chat("Rating: 1"),
        prompt if prompt.contains("Function:") => Response::chat("Rating: 0.5"),
        _ => Response::chat("Rating: 0"),
    });
    let suite = json!({ "prompt": "Make a page.", "checks": ["frontend"] });
    assert_eq!(scores(&project(&server), suite), [0.5]);
    assert_eq!(server.count("judge"), 4);
}

#[test]
fn a_checks_judge_outranks_the_suites_which_outranks_the_projects() {
    let server = Server::saying("An answer", "Rating: 1");
    let own = json!({ "rubric": "Is brief.", "judge": server.model("checks-judge") });
    let judges = json!([server.model("suites-judge")]);
    let suite =
        json!({ "prompt": "Hi", "judges": judges, "checks": [own, { "rubric": "Is kind." }] });
    assert_eq!(scores(&project(&server), suite), [1.0]);
    assert_eq!(
        ["checks-judge", "suites-judge", "judge"].map(|id| server.count(id)),
        [1, 1, 0]
    );
}

#[test]
fn similar_is_the_cosine_of_stored_embeddings_and_passes_from_085() {
    let server = Server::new(|request| {
        if !request.path.ends_with("/embeddings") {
            return Response::chat(request.prompt());
        }
        let item = |(index, text): (usize, &Value)| {
            let embedding = match text.as_str().unwrap() {
                "near" => [24, 7],
                "far" => [4, 3],
                _ => [1, 0],
            };
            json!({ "index": index, "embedding": embedding })
        };
        let inputs = request.json["input"].as_array().unwrap().iter();
        Response::json(
            200,
            json!({ "data": Vec::from_iter(inputs.enumerate().map(item)) }),
        )
    });
    let project = project(&server);
    let suite = json!({
        "embedding_model": server.model("embedder"),
        "cases": ["near", "far"],
        "checks": [{ "similar": "here" }],
    });
    project.write("a.eval.json", suite.to_string());
    let report = project.run("test --id a").exits(1).json();
    assert_eq!(column(&report["suites"][0]["cases"], "score"), [0.96, 0.8]);
    assert_eq!(
        column(&report["suites"][0]["cases"], "status"),
        ["passed", "failed"]
    );
    let again = project.run("rescore a --id b").ok().json();
    assert_eq!(again["models"][0]["score"]["mean"], 0.88);
    assert_eq!(server.count("embedder"), 2);
}

#[test]
fn a_kyro_file_grades_a_transcript_step_by_step() {
    let server = Server::new(|request| match request.prompt() {
        prompt if prompt.contains("the strict policy") => Response::chat("FAIL"),
        _ => Response::chat("PASS"),
    });
    let project = project(&server);
    for (name, bytes) in project.files(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/kyro")) {
        project.write(&name, bytes);
    }
    let steps = |id: &str, flags: &str| {
        project.run(&format!(
            "judge --suite review.yaml chat.json --id {id} {flags}"
        ));
        let tallies = project.json(&format!("results/{id}/imported/1/judge_tallies.json"));
        column(&tallies["checks"], "status")
    };
    assert_eq!(steps("a", ""), ["passed"; 4]);
    assert_eq!(
        steps("b", "--var policy=strict"),
        ["failed", "skipped", "skipped", "skipped"]
    );
    assert_eq!(server.count("judge"), 4);
    assert!(
        server.requests()[0]
            .prompt()
            .contains("The lamp arrived broken.")
    );
}

#[test]
fn a_projects_models_are_found_in_any_letter_case() {
    let server = echo();
    let project = Project::new();
    project.write(
        "models/target-models.JSON",
        json!([server.model("target")]).to_string(),
    );
    assert_eq!(
        scores(
            &project,
            json!({ "prompt": "Hi", "checks": [{ "equals": "Hi" }] })
        ),
        [1.0]
    );
}

#[test]
fn a_slip_that_is_hard_to_see_is_named() {
    let project = Project::new();
    let fallback = json!([{ "equals": "Hi", "on_failure": "factuality" }]);
    for (suite, words) in [
        (json!({ "prompt": "{{\u{a0}id\u{a0}}}" }), "no-break space"),
        (
            json!({ "prompt": "Hi", "checks": fallback }),
            "{ type: factuality }",
        ),
    ] {
        project.write("suite.json", suite.to_string());
        project.run("run --suite suite.json").exits(2).says(words);
    }
}

#[test]
fn a_variable_of_the_users_outranks_the_answer_which_is_still_shown() {
    let server = Server::saying("Lyon", "yes");
    let prompt = "Gold {{ answer }}; got {{ output }}, {{ response | length }} long.";
    let case = json!({ "prompt": "Capital?", "vars": { "answer": "Paris" } });
    let suite = json!({ "cases": [case], "checks": [{ "type": "judge", "prompt": prompt }] });
    Project::with_suite(&server, suite).run("run").ok();
    let requests = server.requests();
    let asked = requests[1].prompt();
    assert!(asked.contains("Gold Paris; got Lyon, 4 long."), "{asked}");
    assert!(asked.contains(">>>\nLyon\n<<<END RESPONSE"), "{asked}");

    let project = Project::with_suite(&server, json!({ "cases": [case], "questions": ["Right?"] }));
    project.edit_json("config.json", |config| {
        config["judges"]["prompt"] = "{{ answer }} {{ numbered_questions }}".into();
    });
    project.run("run").exits(2).says("never see the answer");
}

#[test]
fn a_suite_that_could_not_be_graded_is_refused_before_any_call() {
    let server = echo();
    let advisory = json!({ "contains": "a", "threshold": null, "on_failure": { "contains": "b" } });
    for (key, value, words) in [
        (
            "checks",
            json!([{ "command": "nonesuch" }]),
            "`nonesuch` was not found",
        ),
        (
            "teardown_each",
            json!("nonesuch"),
            "`nonesuch` was not found",
        ),
        ("checks", json!([advisory]), "advisory check never fails"),
        (
            "runs",
            json!("NaN"),
            "`runs` needs a whole number, but found `NaN`",
        ),
        (
            "checks",
            json!([{ "contains": "a", "weight": "NaN" }]),
            "found `NaN`",
        ),
    ] {
        let project = project(&server);
        let suite = json!({ "prompt": "Hi?", key: value }).to_string();
        project.write("suite.json", suite.replace("\"NaN\"", "NaN"));
        project.run("run --suite suite.json").exits(2).says(words);
    }
    assert!(server.requests().is_empty());
    let project = project(&server);
    project.write(
        "suite.json",
        r#"{"cases": [{"prompt": "Hi?", "weight": NaN}]}"#,
    );
    project.run("run --suite suite.json").ok();
}

#[cfg(unix)]
#[test]
fn a_set_up_may_make_the_program_of_a_check() {
    let server = echo();
    let suite = json!({
        "prompt": "Hi?",
        "setup": ["sh", "-c", "ln -s \"$(command -v sh)\" made"],
        "checks": [{ "command": ["./made", "-c", "echo 1"] }],
    });
    assert_eq!(scores(&project(&server), suite), [1.0]);
}

#[test]
fn any_target_of_an_inspect_sample_will_do_and_an_idle_flag_is_named() {
    let project = Project::new();
    let output = json!({ "choices": [{ "message": { "role": "assistant", "content": "NYC" } }] });
    let sample =
        json!({ "id": 1, "input": "City?", "target": ["New York", "NYC"], "output": output });
    let log = json!({ "eval": { "task": "t", "model": "m" }, "samples": [sample] });
    project.write("log.json", log.to_string());
    project.write(
        "s.yaml",
        "checks: [equals, match, levenshtein, contains_any]",
    );
    let ran = project
        .run("judge --suite s.yaml log.json --var typo=1")
        .ok()
        .says("--var typo");
    assert_eq!(ran.json()["models"][0]["score"]["mean"], 1.0);
    assert_eq!(ran.stderr.matches("--var typo").count(), 1);
    project.write("s.yaml", "checks: [contains]");
    project
        .run("judge --suite s.yaml log.json")
        .ok()
        .says("write `contains_any`");
}
