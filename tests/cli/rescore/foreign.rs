//! `rescore` on the archives of other runners.

use serde_json::json;

use super::{flips, server, yeses};
use crate::support::{Project, Server};

/// Two models, one of them in nested folders, with three runs and two.
fn archive(server: &Server) -> Project {
    let project = Project::simple(server);
    project.write("old/plan.json", r#"{"models": 7}"#);
    for run in ["lab/big/1", "lab/big/2", "lab/big/3", "small/1", "small/2"] {
        let write = |name: &str, text: &str| project.write(&format!("old/{run}/{name}"), text);
        write("target_prompt.txt", "Hello?");
        write("target.txt", &format!("I am {run}."));
        write("judge_1_response_try1.txt", "Hmm.");
        write("judge_1_response_try2.txt", "1. Yes\n2. Yes");
        write("judge_2_response_try1.txt", "1. Yes\n2. Yes");
        write("judge_tallies.json", "[1, 2]");
    }
    project
}

#[test]
fn the_suite_supplies_the_questions_and_no_call_is_made() {
    let server = server();
    let project = archive(&server);
    let source = project.files("old");
    project.run("rescore old --id a").exits(2).says("--suite");
    let summary = project
        .run("rescore old --id a --suite suite.json")
        .ok()
        .json();
    assert_eq!(
        (&summary["models"][0]["model"], yeses(&summary)),
        (&json!("lab/big"), vec![3, 3])
    );
    assert_eq!(summary["models"][1]["runs"]["planned"], 2);
    assert_eq!(
        project.read("results/a/lab_big/2/target.txt"),
        "I am lab/big/2."
    );
    assert_eq!(
        project.json("results/a/small/1/judge_tallies.json")["questions"][0]["yes"],
        2
    );
    assert_eq!(
        project
            .run("rescore a --id b --suite suite.json")
            .ok()
            .json()["models"],
        summary["models"]
    );
    assert!(server.requests().is_empty());
    assert_eq!(project.files("old"), source);
    project.publishes(&["a", "b"]);
}

#[test]
fn a_named_judge_takes_the_place_of_the_archives() {
    let server = server();
    let project = archive(&server);
    let summary = project
        .run("rescore old --id a --suite suite.json --judge judge")
        .ok()
        .json();
    assert_eq!(
        (yeses(&summary), flips(&summary)),
        (vec![3, 0], [0, 0, 5, 0])
    );
    assert_eq!(server.requests().len(), 5);
    project.publishes(&["a"]);
}

#[cfg(unix)]
#[test]
fn damaged_runs_and_links_are_named_and_missing() {
    use std::fs;
    use std::os::unix::fs::symlink;
    let server = server();
    let project = archive(&server);
    project.write("private/target.txt", "Not the archive's.");
    project.write("old/lab/big/1/target.txt", b"\x80\x81 bytes");
    fs::remove_file(project.path("old/lab/big/2/target.txt")).unwrap();
    symlink(
        project.path("private/target.txt"),
        project.path("old/lab/big/2/target.txt"),
    )
    .unwrap();
    symlink(project.path("private"), project.path("old/lab/big/4")).unwrap();
    fs::remove_dir_all(project.path("old/small/1")).unwrap();
    let ran = project
        .run("rescore old --id a --suite suite.json")
        .exits(3)
        .says("4 damaged runs");
    let summary = ran
        .says("1/target.txt is not UTF-8")
        .says("small/1 is not there")
        .json();
    assert_eq!(
        summary["runs"],
        json!({ "planned": 6, "done": 2, "failed": 0, "missing": 4 })
    );
    assert_eq!(
        project.read("results/a/small/2/target.txt"),
        "I am small/2."
    );
    let files = project.files("results/a");
    assert!(files.values().all(|bytes| !bytes.starts_with(b"Not the")));
}

#[test]
fn each_distinct_prompt_is_a_case_and_gets_the_suites_expected_answer() {
    let project = Project::new();
    let cases = json!([{ "prompt": "B?", "expected": "b" }, { "prompt": "A?", "expected": "a" }]);
    project.write(
        "suite.json",
        json!({ "cases": cases, "checks": [{ "type": "equals" }] }).to_string(),
    );
    for (run, prompt, answer) in [
        (1, "A?", "a"),
        (2, "A?", "x"),
        (3, "B?", "b"),
        (4, "B?", "b"),
    ] {
        project.write(&format!("old/m/run-{run}/target_prompt.txt"), prompt);
        project.write(&format!("old/m/run-{run}/target.txt"), answer);
    }
    let summary = project
        .run("rescore old --id a --suite suite.json")
        .ok()
        .json();
    assert_eq!(summary["models"][0]["score"]["mean"], 0.75);
    project
        .run("rescore . --suite suite.json")
        .exits(2)
        .says("inside its source");
}
