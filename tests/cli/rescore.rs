//! `rescore`: what is reused, what is asked again, what flips, and what is never run.

mod foreign;

use serde_json::{Value, json};

use crate::support::{Project, Response, Server};

/// Judges say yes to a question with "polite" in it, but `judge2` says no to all.
fn server() -> Server {
    Server::new(|request| {
        let prompt = request.prompt();
        let Some((_, questions)) = prompt.split_once("Questions:\n") else {
            let text = match request.is_judge() {
                true if prompt.contains("RESPONSE A") => r#"{"choice": "A"}"#,
                true => "PASS",
                false => "Hello!",
            };
            return Response::chat(text);
        };
        let verdict = |line: &str| match line.contains("polite") && request.model() != "judge2" {
            true => format!("{} Yes\n", &line[..2]),
            false => format!("{} No\n", &line[..2]),
        };
        let lines = questions.lines().take_while(|line| !line.is_empty());
        Response::chat(&lines.map(verdict).collect::<String>())
    })
}

/// A project with the run set `a`, of two runs, and a second judge in `other.json`.
fn scored(server: &Server) -> Project {
    let project = Project::simple(server);
    project.write("other.json", json!([server.model("judge2")]).to_string());
    project.run("run --id a --runs 2").ok();
    project
}

fn ask(project: &Project, questions: Value) {
    project.edit_json("suite.json", |suite| suite["questions"] = questions);
}

fn yeses(summary: &Value) -> Vec<u64> {
    let questions = summary["models"][0]["questions"].as_array().unwrap();
    questions
        .iter()
        .map(|q| q["yes"].as_u64().unwrap())
        .collect()
}

/// By the reader, the question, the judge and a label.
fn flips(summary: &Value) -> [u64; 4] {
    ["reader", "question", "judge", "label"].map(|cause| summary["flips"][cause].as_u64().unwrap())
}

impl Project {
    /// Asserts that each run set verifies, and unless it is the mock's, again as a release.
    #[track_caller]
    pub(crate) fn publishes(&self, ids: &[&str]) {
        for id in ids {
            if self.run(&format!("verify {id}")).ok().json()["mock"] == false {
                self.run(&format!("release {id} -y")).ok();
                self.run(&format!("verify {id}")).ok();
            }
        }
    }
}

/// Moves a run set out of the place where it was started, as a stranger's would be.
fn estrange(project: &Project, id: &str) {
    std::fs::rename(project.path("results").join(id), project.path("theirs")).unwrap();
}

#[test]
fn with_no_flag_it_makes_no_call_and_blames_the_reader_for_what_it_now_reads() {
    let server = server();
    let project = scored(&server);
    project.edit_json("results/a/target/2/judge_tallies.json", |tallies| {
        tallies["questions"][0]["verdict"] = json!("unknown");
    });
    let (source, calls) = (project.files("results/a"), server.requests().len());
    let summary = project.run("rescore a --id b").ok().json();
    assert_eq!(
        summary["models"],
        project.json("results/a/summary.json")["models"]
    );
    assert_eq!(summary["sources"], json!(["a"]));
    let flip = json!({
        "model": "target", "run": 2, "text": "Is it polite?", "question": 1,
        "from": "unknown", "to": "yes", "cause": "reader",
    });
    assert_eq!(summary["flips"]["listed"], json!([flip]));
    assert_eq!(summary["flips"]["compared"], 4);

    let new = project.files("results/b");
    assert!(new.keys().eq(source.keys()));
    project.run("resume b").ok();
    assert_eq!(project.files("results/b"), new);
    assert_eq!(project.files("results/a"), source);
    assert_eq!(server.requests().len(), calls);
    assert_eq!(flips(&project.run("rescore b --id c").ok().json()), [0; 4]);
    project.publishes(&["b", "c"]);
    project.run("rescore b --id d").ok();
    project.publishes(&["d"]);
}

#[test]
fn an_incomplete_source_stays_so_and_a_strangers_is_resumed_only_on_trust() {
    let server = Server::new(|request| match request.is_judge() && request.earlier == 0 {
        true => Response::error(500, "down"),
        false => Response::chat("1. Yes\n2. No"),
    });
    let project = Project::simple(&server);
    project.run("run --id a --max-retries 0").exits(3);
    project
        .run("rescore a --id own")
        .exits(3)
        .says("tallybook resume own");
    estrange(&project, "a");
    project.run("rescore theirs --id b").exits(3);
    project.run("resume b").exits(2).says("--trust");
    assert_eq!(server.count("judge"), 1);
    assert_eq!(flips(&project.run("resume own").ok().json()), [0, 0, 2, 0]);
    assert_eq!(server.count("target"), 1);
}

#[test]
fn weights_order_and_dropped_questions_need_no_call_even_of_another_judge() {
    let server = server();
    let project = scored(&server);
    let calls = server.requests().len();
    ask(
        &project,
        json!([{ "text": "Does it mention fish?", "expect": "no", "weight": 3 }, "Is it polite?"]),
    );
    let summary = project
        .run("rescore a --id b --suite suite.json")
        .ok()
        .json();
    assert_eq!((yeses(&summary), flips(&summary)), (vec![0, 2], [0; 4]));

    project.edit_json("config.json", |config| {
        config["judges"] = json!("other.json")
    });
    ask(&project, json!(["Is it polite?"]));
    assert_eq!(
        yeses(
            &project
                .run("rescore b --id c --suite suite.json")
                .ok()
                .json()
        ),
        [2]
    );
    ask(&project, json!(["Does it mention fish?"]));
    assert_eq!(
        yeses(
            &project
                .run("rescore c --id d --suite suite.json")
                .ok()
                .json()
        ),
        [0]
    );
    assert_eq!(server.requests().len(), calls);
    project.publishes(&["b", "c", "d"]);
}

#[test]
fn a_reworded_question_is_asked_again_and_loses_its_label() {
    let server = server();
    let project = scored(&server);
    project.write("results/a/target/1/labels.yaml", "1: no\n2: no\nby: me\n");
    ask(
        &project,
        json!(["Is it polite?", "Does it mention polite fish?"]),
    );
    let ran = project.run("rescore a --id b --suite suite.json").ok();
    let summary = ran
        .says("1 run with labels that are not carried over")
        .json();
    assert_eq!(
        (yeses(&summary), flips(&summary)),
        (vec![1, 2], [0, 2, 0, 1])
    );
    assert_eq!((server.count("judge"), server.count("target")), (4, 2));
    let labels = project.json("results/b/target/1/labels.json");
    assert_eq!(
        (&labels["labels"], &labels["by"]),
        (&json!({ "Is it polite?": "no" }), &json!("me"))
    );
    assert_eq!(project.run("resume b").ok().json(), summary);
    project.publishes(&["b"]);
}

#[test]
fn only_the_new_judge_and_the_new_passes_are_asked() {
    let server = server();
    let project = scored(&server);
    let summary = project
        .run("rescore a --id b --judges other.json")
        .ok()
        .json();
    assert_eq!(
        (yeses(&summary), flips(&summary)),
        (vec![0, 0], [0, 0, 2, 0])
    );

    project.write(
        "both.json",
        json!([server.model("judge2"), server.model("judge")]).to_string(),
    );
    project
        .run("rescore a --id c --judges both.json --passes 2")
        .ok();
    assert_eq!(
        (server.count("judge"), server.count("judge2")),
        (2 + 2, 2 + 4)
    );
    let reply = |set: &str, n: u32| {
        project.read(&format!(
            "results/{set}/target/1/judge_{n}_response_try1.txt"
        ))
    };
    assert_eq!(reply("c", 3), reply("a", 1));
    project.publishes(&["b", "c"]);
}

#[test]
fn another_prompt_for_the_judge_is_another_question() {
    let server = server();
    let project = scored(&server);
    let prompt = "Be strict. {{ fenced_answer }}\nQuestions:\n{{ numbered_questions }}";
    project.write(
        "strict.json",
        json!({ "models": [server.model("judge")], "prompt": prompt }).to_string(),
    );
    project.run("rescore a --id b --judges strict.json").ok();
    assert_eq!(server.count("judge"), 4);
}

#[test]
fn judging_that_fails_can_be_resumed_and_only_then_flips() {
    let server = server();
    let project = scored(&server);
    let flaky = Server::new(|request| match request.earlier {
        0 | 1 => Response::error(500, "down"),
        _ => Response::chat("1. No\n2. No"),
    });
    project.write("other.json", json!([flaky.model("judge2")]).to_string());
    estrange(&project, "a");
    let ran = project.run("rescore theirs --id b --judges other.json --max-retries 0");
    assert_eq!(ran.exits(3).json()["flips"], Value::Null);
    assert_eq!(flips(&project.run("resume b").ok().json()), [0, 0, 2, 0]);
    project.publishes(&["b"]);
}

#[test]
fn a_judge_without_a_key_leaves_nothing() {
    let server = server();
    let project = scored(&server);
    let before = project.files("results");
    project
        .run("rescore a --id b --judge lab/judge")
        .exits(2)
        .says("OPENROUTER_KEY");
    project
        .run("rescore a --id b --mock")
        .exits(2)
        .says("never mix");
    assert_eq!(project.files("results"), before);
}

#[test]
fn a_mock_source_stays_mock_and_is_judged_anew_only_by_the_mock() {
    let project = Project::new();
    project.run("run --id a --runs 1 --passes 1").ok();
    assert_eq!(project.run("rescore a --id b").ok().json()["mock"], true);
    project
        .run("rescore a --id c --judge lab/judge")
        .exits(2)
        .says("--mock");
    let summary = project
        .run("rescore a --id c --judge lab/judge --mock")
        .ok()
        .json();
    assert_eq!(
        (&summary["mock"], &summary["judges"]),
        (&json!(true), &json!(["lab/judge"]))
    );
    project.publishes(&["b", "c"]);
}

#[test]
fn a_check_that_a_new_suite_opens_is_judged() {
    let server = server();
    let suite = |wanted: &str| {
        json!({ "prompt": "Hi", "checks": [
        { "name": "gate", "type": "contains", "value": wanted },
        { "name": "tone", "type": "judge", "prompt": "Kind?", "depends_on": ["gate"] },
    ] })
    };
    let project = Project::with_suite(&server, suite("Bye"));
    project.run("run --id a").ok();
    project.write("suite.json", suite("Hello").to_string());
    let summary = project
        .run("rescore a --id b --suite suite.json")
        .ok()
        .json();
    assert_eq!((server.count("judge"), flips(&summary)), (1, [0, 2, 0, 0]));
}

#[cfg(unix)]
#[test]
fn an_archives_programs_and_judges_are_never_reached_but_their_results_count() {
    let (server, theirs) = (server(), server());
    let program = |name: &str, needs: &[&str]| {
        let command = ["sh", "-c", &format!("echo {name} >> ran; echo 1")].map(str::to_owned);
        json!({ "name": name, "type": "command", "command": command, "depends_on": needs })
    };
    let checks = json!([
        program("always", &[]),
        { "name": "tone", "type": "judge", "prompt": "Kind?" },
        program("after", &["tone"]),
        { "name": "own", "type": "judge", "prompt": "Fair?", "judges": [theirs.model("judge3")], "depends_on": ["tone"] },
    ]);
    let harsh = Server::saying("Hello!", "FAIL");
    let project = Project::with_suite(&harsh, json!({ "prompt": "Hi", "checks": checks }));
    project.run("run --id a").ok();
    estrange(&project, "a");
    project.write("other.json", json!([server.model("judge2")]).to_string());

    project
        .run("rescore theirs --id b --judges other.json")
        .ok();
    project.run("resume b").ok();
    let tallies = project.json("results/b/target/1/judge_tallies.json");
    let statuses: Vec<&Value> = tallies["checks"]
        .as_array()
        .unwrap()
        .iter()
        .map(|check| &check["status"])
        .collect();
    assert_eq!(statuses, ["passed", "passed", "unknown", "unknown"]);
    assert_eq!(
        (project.read("ran").as_str(), theirs.requests().len()),
        ("always\n", 0)
    );

    // Named by the user's own suite, they are; what is stored is still not made again.
    project
        .run("rescore b --id c --judges other.json --suite suite.json")
        .ok();
    assert_eq!(
        (project.read("ran").as_str(), theirs.requests().len()),
        ("always\nafter\n", 1)
    );
    assert_eq!(server.count("judge2"), 1);
    project.publishes(&["b", "c"]);
}

#[test]
fn answers_follow_their_prompts_and_not_their_places_in_a_changed_suite() {
    let server = server();
    let suite = |cases: Value| json!({ "cases": cases, "checks": [{ "type": "contains" }] });
    let case = |prompt: &str, expected: &str| json!({ "prompt": prompt, "expected": expected });
    let project = Project::with_suite(
        &server,
        suite(json!([case("A?", "x"), case("B?", "Hello")])),
    );
    project.run("run --id a").ok();
    project.write(
        "suite.json",
        suite(json!([case("New?", "y"), case("A?", "Hello")])).to_string(),
    );
    let ran = project.run("rescore a --id b --suite suite.json").ok();
    let ran = ran
        .says("1 case with a prompt that the suite does not hold")
        .says("1 case of the suite without an answer");
    assert_eq!(ran.json()["models"][0]["score"]["mean"], 1.0);

    project.write(
        "suite.json",
        json!({ "prompt": "Other?", "checks": [{ "type": "contains" }] }).to_string(),
    );
    project
        .run("rescore a --id c --suite suite.json")
        .ok()
        .says("2 cases with a prompt that the suite does not hold");
}

#[test]
fn damaged_runs_are_named_and_missing_and_the_rest_is_scored() {
    let server = server();
    let project = Project::simple(&server);
    project.run("run --id a --runs 5").ok();
    project.write("results/a/target/1/calls.jsonl", "{\"torn");
    project.write("results/a/target/2/target.txt", "Edited.");
    std::fs::remove_file(project.path("results/a/target/3/judge_1_prompt_try1.txt")).unwrap();
    std::fs::remove_file(project.path("results/a/target/4/calls.jsonl")).unwrap();
    let ran = project
        .run("rescore a --id b")
        .exits(3)
        .says("4 damaged runs");
    let ran = ran
        .says("1/calls.jsonl is damaged at line 1")
        .says("2/target.txt differs");
    let summary = ran.says("`resume` cannot add them").json();
    assert_eq!(
        (&summary["runs"]["missing"], yeses(&summary)),
        (&json!(4), vec![1, 0])
    );
    project.run("resume b").exits(3);
    assert_eq!(server.count("target"), 5);
}

#[test]
fn a_tournaments_judgings_are_kept_unless_it_asks_something_else() {
    let server = server();
    let project = Project::with_suite(&server, json!({ "prompt": "Hi", "tournament": true }));
    project.edit_json("config.json", |config| {
        config["models"] = json!([server.model("one"), server.model("two")]);
    });
    let played = project.run("run --id a").ok().json()["tournament"].clone();
    assert_eq!(
        project.run("rescore a --id b").ok().json()["tournament"],
        played
    );
    assert_eq!(
        project
            .run("rescore a --id c --suite suite.json")
            .ok()
            .json()["tournament"],
        played
    );
    assert_eq!(server.count("judge"), 2);
    project.edit_json("suite.json", |suite| {
        suite["tournament"] = json!("Pick the shorter.")
    });
    project.run("rescore a --id d --suite suite.json").ok();
    assert_eq!(server.count("judge"), 4);
    project.publishes(&["b", "c", "d"]);
}
