//! `run --precision`, and what a summary says of its judges' agreement.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::{Value, json};

use crate::support::{Project, Request, Response, Server};

/// `steady` always passes, and `shaky` every other time.
fn answer(request: &Request) -> Response {
    let passes = request.model() == "steady" || request.earlier.is_multiple_of(2);
    Response::chat(if passes { "right" } else { "wrong" })
}

fn two_models(server: &Server) -> Project {
    let suite = json!({ "prompt": "Hello?", "checks": [{ "type": "equals", "value": "right" }] });
    let project = Project::with_suite(server, suite);
    project.edit_json("config.json", |config| {
        config["models"] = json!([server.model("steady"), server.model("shaky")]);
    });
    project
}

fn done(summary: &Value) -> [u64; 2] {
    [0, 1].map(|model| summary["models"][model]["runs"]["done"].as_u64().unwrap())
}

#[test]
fn each_model_gets_only_the_repeats_that_it_needs() {
    let server = Server::new(answer);
    let project = two_models(&server);
    let summary = project.run("run --id set --precision 10").ok().json();
    assert_eq!(done(&summary), [35, 93]);
    assert_eq!(summary["warnings"], json!([]));
    project.run("resume set").ok();
    assert_eq!(server.requests().len(), 35 + 93);
}

#[test]
fn the_cap_ends_it_and_the_summary_says_so() {
    let server = Server::new(answer);
    let summary = two_models(&server)
        .run("run --precision 10 --max-runs 40")
        .ok()
        .json();
    assert_eq!(done(&summary), [35, 40]);
    assert!(
        summary["warnings"][0]
            .as_str()
            .unwrap()
            .starts_with("shaky: at the cap of 40")
    );
}

#[test]
fn resume_carries_on_to_the_precision() {
    let down = Arc::new(AtomicBool::new(true));
    let is_down = down.clone();
    let server = Server::new(move |request| {
        match request.model() == "steady" && request.earlier > 5 && is_down.load(SeqCst) {
            true => Response::error(500, "down"),
            false => answer(request),
        }
    });
    let project = two_models(&server);
    let stopped = project
        .run("run --id set --precision 20 --max-retries 0")
        .exits(3);
    assert_eq!(done(&stopped.json()), [6, 22]);
    down.store(false, SeqCst);
    assert_eq!(done(&project.run("resume set").ok().json()), [16, 22]);

    // A crash between two rounds leaves a plan without missing runs, short of its goal.
    project.edit_json("results/set/plan.json", |plan| {
        plan["precision"]["points"] = json!(15.0)
    });
    assert_eq!(done(&project.run("resume set").ok().json())[0], 22);
}

#[test]
fn a_precision_that_cannot_work_is_refused_before_any_call() {
    let server = Server::new(answer);
    let project = two_models(&server);
    project
        .run("run --precision 0.1")
        .exits(2)
        .says("percentage points");
    project
        .run("run --precision 10 --runs 9 --max-runs 5")
        .exits(2)
        .says("below the 9 repeats");
    project
        .run("run --precision 10 --max-runs 9000000")
        .exits(2)
        .says("lower --max-runs");
    project.run("run --precision 10 --shard 1/2").exits(2);
    assert!(server.requests().is_empty());
}

#[test]
fn a_question_on_which_votes_scatter_is_flagged() {
    let server = Server::new(|request| match request.model() {
        "target" => Response::chat("Hello."),
        _ if request.earlier.is_multiple_of(2) => Response::chat(r#"{"1": "yes", "2": "yes"}"#),
        _ => Response::chat(r#"{"1": "yes", "2": "no"}"#),
    });
    let summary = Project::simple(&server).run("run --passes 6").ok().json();
    let [steady, scattered] = [0, 1].map(|at| &summary["agreement"][at]);
    assert_eq!(
        steady["passes"],
        json!({ "alpha": null, "agreeing": 1.0, "units": 1 })
    );
    assert_eq!(
        scattered["passes"],
        json!({ "alpha": 0.0, "agreeing": 0.4, "units": 1 })
    );
    assert_eq!([&steady["unstable"], &scattered["unstable"]], [false, true]);
    assert_eq!(
        summary["models"][0]["questions"][1]["agreement"]["unstable"],
        true
    );
    assert!(
        summary["warnings"]
            .to_string()
            .contains("unstable question")
    );
}

#[test]
fn a_model_that_judges_itself_is_pointed_out() {
    let server = Server::saying("Hello.", r#"{"1": "yes", "2": "no"}"#);
    let project = Project::simple(&server);
    project.edit_json("config.json", |config| {
        config["models"] = json!([server.model("target"), server.model("vendor/judge:free")]);
    });
    let warnings = &project.run("run").ok().json()["warnings"];
    assert_eq!(warnings.as_array().unwrap().len(), 1);
    assert!(
        warnings[0]
            .as_str()
            .unwrap()
            .starts_with("vendor/judge:free judges itself")
    );
}
