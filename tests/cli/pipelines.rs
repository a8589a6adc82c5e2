//! How checks combine: weights, dependencies, fallbacks, groups, programs and hooks.

use serde_json::{Value, json};

use crate::support::{Project, Response, Server};

/// The target says "Paris". The judge fails, passes or stays mute as its instructions say.
fn server() -> Server {
    Server::new(|request| match request.prompt() {
        _ if !request.is_judge() => Response::chat("Paris"),
        prompt if prompt.contains("SAY-FAIL") => {
            Response::chat(r#"{"reasoning": "too short", "answer": "no"}"#)
        }
        prompt if prompt.contains("SAY-PASS") => Response::chat("PASS"),
        prompt if prompt.contains("SAY-4") => Response::chat("Rating: 4"),
        prompt if prompt.contains("SAY-2") => Response::chat("Rating: 2"),
        _ => Response::chat("Hmm."),
    })
}

fn project(server: &Server, checks: Value) -> Project {
    Project::with_suite(
        server,
        json!({ "cases": [{ "prompt": "Capital?", "expected": "Paris" }], "checks": checks }),
    )
}

fn tallies(server: &Server, checks: Value) -> Value {
    let project = project(server, checks);
    project.run("run --id a").ok();
    project.json("results/a/target/1/judge_tallies.json")
}

fn statuses(tallies: &Value) -> Vec<String> {
    let told = |check: &Value| {
        format!(
            "{} {}",
            check["name"].as_str().unwrap(),
            check["status"].as_str().unwrap()
        )
    };
    let mut statuses: Vec<String> = tallies["checks"]
        .as_array()
        .unwrap()
        .iter()
        .map(told)
        .collect();
    statuses.sort();
    statuses
}

#[test]
fn weights_count_advisory_checks_do_not_and_no_judge_is_called() {
    let server = server();
    let tallies = tallies(
        &server,
        json!([
            { "name": "a", "type": "equals", "weight": 3 },
            { "name": "b", "type": "contains", "not": true },
            { "name": "c", "type": "contains", "value": "Rome", "threshold": null },
        ]),
    );
    assert_eq!(statuses(&tallies), ["a passed", "b failed", "c advisory"]);
    assert_eq!(
        (&tallies["score"], &tallies["passed"]),
        (&json!(0.75), &json!(false))
    );
    assert_eq!(server.count("judge"), 0);
}

#[test]
fn a_failure_skips_its_dependants_and_its_fallback_counts_in_its_place() {
    let server = server();
    let tallies = tallies(
        &server,
        json!([
            { "name": "a", "type": "judge", "prompt": "SAY-FAIL", "on_failure": ["b"] },
            { "name": "b", "type": "judge", "prompt": "SAY-PASS", "on_failure": ["d"] },
            { "name": "c", "type": "judge", "prompt": "SAY-PASS too", "depends_on": ["a"] },
            { "name": "d", "type": "judge", "prompt": "SAY-FAIL too" },
        ]),
    );
    assert_eq!(
        statuses(&tallies),
        ["a failed", "b passed", "c skipped", "d not_applicable"]
    );
    assert_eq!(tallies["checks"][0]["reason"], "too short");
    assert_eq!(
        (&tallies["score"], &tallies["passed"]),
        (&json!(1.0), &json!(true))
    );
    assert_eq!(server.count("judge"), 2);
}

#[test]
fn an_unknown_check_leaves_the_score_unknown_with_the_range_that_is_open() {
    let tallies = tallies(
        &server(),
        json!([
            { "name": "a", "type": "equals", "weight": 2 },
            { "name": "b", "type": "judge", "prompt": "stay mute" },
            { "name": "c", "type": "equals", "depends_on": "b" },
        ]),
    );
    assert_eq!(statuses(&tallies), ["a passed", "b unknown", "c skipped"]);
    assert_eq!(
        (&tallies["score"], &tallies["passed"]),
        (&json!(null), &json!(null))
    );
    assert_eq!(tallies["score_range"], json!([0.5, 1.0]));
}

#[test]
fn a_rubric_is_the_weighted_mean_of_its_criteria_and_a_group_needs_every_member() {
    let criteria =
        json!([{ "name": "x", "text": "SAY-4", "weight": 9 }, { "name": "y", "text": "SAY-2" }]);
    let rubric = json!({ "name": "r", "type": "rubric", "scale": [1, 5], "criteria": criteria });
    let alone = tallies(&server(), json!([rubric]));
    assert_eq!(
        (&alone["score"], &alone["passed"]),
        (&json!(0.7), &json!(true))
    );
    let group = |other| json!([{ "type": "group", "checks": [rubric, { "type": "contains", "value": other }] }]);
    assert_eq!(tallies(&server(), group("Paris"))["passed"], true);
    assert_eq!(tallies(&server(), group("Rome"))["passed"], false);
}

#[test]
fn a_label_that_opens_a_step_leaves_the_run_set_complete() {
    let server = server();
    let project = project(
        &server,
        json!([
            { "name": "a", "type": "judge", "prompt": "SAY-FAIL" },
            { "name": "b", "type": "judge", "prompt": "SAY-PASS", "depends_on": "a" },
        ]),
    );
    project.run("run --id a").ok();
    project.write("results/a/target/1/labels.yaml", "a: yes");
    assert_eq!(project.run("resume a").ok().json()["status"], "complete");
    assert_eq!(
        statuses(&project.json("results/a/target/1/judge_tallies.json")),
        ["a passed", "b unknown"]
    );
    assert_eq!(server.count("judge"), 1);
}

#[cfg(unix)]
#[test]
fn a_program_gets_the_run_and_one_that_crashes_can_be_mended_and_resumed() {
    let server = server();
    let project = project(
        &server,
        json!([{ "type": "command", "command": ["sh", "check.sh"], "threshold": 0.5 }]),
    );
    project.write("check.sh", "echo broken >&2; exit 7");
    project.run("run --id a").exits(3).says("broken");
    project.write(
        "check.sh",
        r#"cat >got.json; echo '{"score": 0.6, "reason": "fair"}'"#,
    );
    assert_eq!(
        project.run("resume a").ok().json()["models"][0]["score"]["mean"],
        0.6
    );
    let got = project.json("got.json");
    assert_eq!(
        (&got["answer"], &got["expected"], &got["prompt"]),
        (&json!("Paris"), &json!("Paris"), &json!("Capital?"))
    );
    assert_eq!(server.requests().len(), 1);
}

#[cfg(unix)]
#[test]
fn hooks_bracket_the_suite_and_each_case_with_its_checks() {
    let server = server();
    let log = |word: &str| json!(["sh", "-c", format!("echo {word} >>log; echo 1")]);
    let project = project(
        &server,
        json!([{ "type": "command", "command": log("check") }]),
    );
    project.edit_json("suite.json", |suite| {
        for hook in ["setup", "teardown", "setup_each", "teardown_each"] {
            suite[hook] = log(hook);
        }
    });
    project.run("run --runs 2").ok();
    let each = "setup_each\ncheck\nteardown_each\n";
    assert_eq!(
        project.read("log"),
        format!("setup\n{each}{each}teardown\n")
    );
    project.edit_json("suite.json", |suite| suite["setup"] = json!(["false"]));
    project.run("run --id never").exits(2).says("setup");
    assert!(!project.path("results/never").exists());
}

#[test]
fn variants_and_tags_stand_side_by_side_and_cases_are_weighted() {
    let server = Server::new(|request| {
        Response::chat(if request.prompt().starts_with("Please") {
            "yes"
        } else {
            "no"
        })
    });
    let project = Project::with_suite(
        &server,
        json!({
            "variants": { "kind": { "prompt": "Please {{ word }}" }, "curt": { "prompt": "{{ word }}" } },
            "cases": [{ "word": "a", "expected": "yes", "weight": 3, "tags": ["t"] }, { "word": "b", "expected": "no" }],
            "checks": ["equals"],
        }),
    );
    let model = &project.run("run --runs 2").ok().json()["models"][0];
    let means: Vec<&Value> = model["variants"]
        .as_array()
        .unwrap()
        .iter()
        .map(|variant| &variant["score"]["mean"])
        .collect();
    assert_eq!(means, [0.75, 0.25]);
    assert_eq!(
        (&model["tags"][0]["name"], &model["tags"][0]["runs"]["done"]),
        (&json!("t"), &json!(4))
    );
}
