//! Retries, limits, stops and the number of calls in flight.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use serde_json::json;

use crate::support::{Project, Request, Response, Server, eventually};

fn fine(request: &Request) -> Response {
    Response::chat(if request.is_judge() {
        "1. yes\n2. no"
    } else {
        "Hi."
    })
}

fn at_once(status: u16) -> Response {
    Response::error(status, "not now").header("retry-after-ms", "1")
}

#[test]
fn passing_faults_are_retried_and_each_attempt_is_recorded() {
    let server = Server::new(|request| match (request.is_judge(), request.earlier) {
        (false, 0) => at_once(503),
        (false, 1) => Response::pieces(200, vec![b"{\"choices\": [".to_vec()]).breaking_off(),
        _ => fine(request),
    });
    let project = Project::simple(&server);
    let usage = &project.run("run --id a").ok().json()["usage"]["target"];
    assert_eq!(
        (&usage["calls"], &usage["failed_attempts"]),
        (&json!(1), &json!(2))
    );
    let calls = project.jsonl("results/a/target/1/calls.jsonl");
    let outcomes: Vec<_> = calls
        .iter()
        .map(|call| call["reply"]["outcome"].as_str().unwrap())
        .collect();
    assert_eq!(outcomes, ["error", "error", "answer", "answer"]);
}

#[test]
fn retries_run_out_and_resume_tries_again() {
    let server = Server::new(|request| {
        if !request.is_judge() && request.earlier < 3 {
            at_once(500)
        } else {
            fine(request)
        }
    });
    let project = Project::simple(&server);
    let summary = project
        .run("run --id a --max-retries 2")
        .exits(3)
        .says("not now")
        .json();
    assert_eq!(
        (&summary["runs"]["missing"], &summary["runs"]["failed"]),
        (&json!(1), &json!(0))
    );
    assert_eq!(server.count("target"), 3);
    project.run("resume a").ok();
}

#[test]
fn waiting_out_a_rate_limit_uses_no_retries() {
    let server = Server::new(|request| {
        if request.earlier < 6 {
            at_once(429)
        } else {
            fine(request)
        }
    });
    Project::simple(&server).run("run --max-retries 0").ok();
    assert_eq!((server.count("target"), server.count("judge")), (7, 7));
}

#[test]
fn a_bad_key_an_empty_balance_or_a_long_wait_stops_the_provider_at_once() {
    let quota = json!({ "error": { "message": "quota spent", "type": "insufficient_quota" } });
    for (response, cause) in [
        (Response::error(401, "who are you"), "who are you"),
        (Response::error(402, "no credit"), "no credit"),
        (Response::json(429, quota), "quota spent"),
        (
            Response::error(429, "slow down").header("retry-after", "301"),
            "five minutes",
        ),
    ] {
        let server = Server::new(move |_| response.clone());
        Project::simple(&server)
            .run("run --runs 50")
            .exits(3)
            .says(cause);
        assert_eq!(server.requests().len(), 1, "{cause}");
    }
}

#[test]
fn a_model_that_hangs_or_is_unknown_holds_up_no_other() {
    let judged = Arc::new(AtomicUsize::new(0));
    let server = Server::new(move |request| match request.model() {
        "gone" => Response::error(404, "The model `gone` does not exist"),
        "slow" => {
            eventually(|| judged.load(SeqCst) >= 20);
            fine(request)
        }
        _ => {
            judged.fetch_add(request.is_judge().into(), SeqCst);
            fine(request)
        }
    });
    let project = Project::simple(&server);
    project.edit_json("config.json", |config| {
        config["models"] = ["slow", "gone", "target"].map(|id| server.model(id)).into();
    });
    let summary = project
        .run("run --runs 20 --concurrency 6")
        .exits(3)
        .says("gone")
        .json();
    let done: Vec<_> = (0..3)
        .map(|model| summary["models"][model]["runs"]["done"].as_u64().unwrap())
        .collect();
    assert_eq!(done, [20, 0, 20]);
    assert!(server.count("gone") <= 2);
}

#[test]
fn a_local_server_gets_one_call_at_a_time_unless_told_otherwise() {
    let server = Server::new(|request| {
        std::thread::sleep(std::time::Duration::from_millis(3));
        fine(request)
    });
    Project::simple(&server).run("run --runs 8 --passes 2").ok();
    assert_eq!(server.peak(), 1);
    let order: Vec<bool> = server.requests().iter().map(Request::is_judge).collect();
    assert!(
        !order.is_sorted(),
        "judging should begin before the last answer"
    );

    let arrived = AtomicUsize::new(0);
    let server = Server::new(move |request| {
        arrived.fetch_add(1, SeqCst);
        eventually(|| arrived.load(SeqCst) >= 5);
        fine(request)
    });
    Project::simple(&server)
        .run("run --runs 20 --concurrency 5")
        .ok();
    assert_eq!(server.peak(), 5);
}

#[test]
fn the_last_retry_goes_without_streaming() {
    let server = Server::new(|request| match request.json["stream"].as_bool() {
        Some(true) => {
            let chunk = json!({ "choices": [{ "delta": { "content": "Half an ans" } }] });
            let response = Response::pieces(200, vec![format!("data: {chunk}\n\n").into_bytes()]);
            response
                .header("content-type", "text/event-stream")
                .breaking_off()
        }
        _ => fine(request),
    });
    let project = Project::simple(&server);
    project.edit_json("config.json", |config| {
        config["models"][0]["stream"] = json!(true)
    });
    project.run("run --id a --max-retries 1").ok();
    assert_eq!(
        (
            project.read("results/a/target/1/target.txt").as_str(),
            server.count("target")
        ),
        ("Hi.", 2)
    );
}

#[test]
fn a_reply_that_never_comes_meets_the_timeout_or_the_cases_limit() {
    let server = Server::new(|request| {
        std::thread::sleep(std::time::Duration::from_secs(60));
        fine(request)
    });
    let project = Project::simple(&server);
    project.run("run --timeout 0.05 --max-retries 0").exits(3);
    project.edit_json("suite.json", |suite| suite["case_timeout"] = json!(0.05));
    project.run("run").exits(3).says("time limit for a case");
}

#[test]
fn the_pause_of_a_rate_limit_counts_against_the_cases_limit() {
    let server = Server::new(|_| Response::error(429, "slow down").header("retry-after", "200"));
    let project = Project::simple(&server);
    project.edit_json("suite.json", |suite| suite["case_timeout"] = json!(100));
    project.run("run").exits(3).says("time limit for a case");
    assert_eq!(server.count("target"), 1);
}

#[test]
fn a_rate_limit_is_announced_once_for_each_model() {
    let server = Server::new(|request| match request.earlier {
        0..3 => at_once(429),
        _ => fine(request),
    });
    let said = Project::simple(&server).run("run --runs 2").ok().stderr;
    for model in ["target", "judge"] {
        assert_eq!(said.matches(&format!("{model} is rate limited")).count(), 1);
    }
}
