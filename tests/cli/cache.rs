//! The two caches.

use std::collections::BTreeSet;

use serde_json::json;

use crate::support::{Project, Response, Server};

fn varied() -> Server {
    Server::new(|request| match request.is_judge() {
        true => Response::chat("1. yes\n2. no"),
        false => Response::chat(&format!("Answer {}", request.earlier)),
    })
}

#[test]
fn five_repeats_stay_five_answers_and_cost_nothing_the_second_time() {
    let server = varied();
    let project = Project::simple(&server);
    project.run("run --id a --runs 5 --passes 2 --cache").ok();
    let summary = project
        .run("run --id b --runs 5 --passes 2 --cache")
        .ok()
        .json();
    assert_eq!((server.count("target"), server.count("judge")), (5, 10));
    let answers = |id| {
        (1..=5)
            .map(|run| project.read(&format!("results/{id}/target/{run}/target.txt")))
            .collect::<BTreeSet<_>>()
    };
    assert_eq!((answers("b").len(), answers("b")), (5, answers("a")));
    assert_eq!(
        (
            &summary["usage"]["judge"]["cached_calls"],
            &summary["usage"]["judge"]["cost"]
        ),
        (&json!(10), &json!(0.0))
    );
    assert_eq!(
        project.jsonl("results/b/target/1/calls.jsonl")[0]["cached"],
        true
    );
}

#[test]
fn run_leaves_the_cache_alone_unless_asked_and_a_parameter_changes_the_key() {
    let server = varied();
    let project = Project::simple(&server);
    project.run("run").ok();
    assert!(!project.path(".tallybook").exists());
    project.run("run --cache").ok();
    project.run("run").ok();
    project.run("run --cache --deterministic").ok();
    assert_eq!(server.count("target"), 4);
}

#[test]
fn refresh_renews_the_targets_and_keeps_the_judges() {
    let server = Server::saying("Hi.", "1. yes\n2. no");
    let project = Project::simple(&server);
    project.run("run --cache").ok();
    project.run("run --refresh").ok();
    assert_eq!((server.count("target"), server.count("judge")), (2, 1));
}

#[test]
fn a_damaged_entry_is_a_warning_and_a_fresh_call() {
    let server = Server::saying("Hi.", "1. yes\n2. no");
    let project = Project::simple(&server);
    project.run("run --cache").ok();
    for (name, bytes) in project.files(".tallybook/cache") {
        let text = String::from_utf8(bytes).unwrap();
        let damaged = if name.starts_with("targets") {
            text[..40].to_owned()
        } else {
            text.replace("1. yes", "1. no")
        };
        project.write(&format!(".tallybook/cache/{name}"), damaged);
    }
    let summary = project.run("run --cache").ok().says("is damaged").json();
    assert_eq!(
        (
            server.requests().len(),
            &summary["models"][0]["score"]["mean"]
        ),
        (4, &json!(1.0))
    );
}

#[test]
fn a_committed_cache_answers_without_a_key_and_a_miss_is_never_mocked() {
    let server = varied();
    let project = Project::simple(&server).env("OPENROUTER_BASE_URL", &server.url());
    let run = "run --cache --model v/target --judge v/judge";
    project.write(".env", "OPENROUTER_KEY=a-key-for-this-test\n");
    project.run(run).ok();
    project.write(".env", "");
    let before = server.requests().len();
    assert_eq!(project.run(run).ok().json()["mock"], false);
    project
        .run(&format!("{run} --runs 2"))
        .exits(3)
        .says("not in the cache");
    assert_eq!(server.requests().len(), before);
}
