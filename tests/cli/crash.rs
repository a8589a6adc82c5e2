//! Nothing that was paid for is lost: kills, torn files, a full disk, Ctrl-C and locks.

use std::fs;
use std::process::Child;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Project, Ran, Request, Response, Server, eventually};

const CASES: usize = 12;
const IN_FLIGHT: usize = 4;
const RUN: &str = "run --id a --passes 2 --concurrency 4";

/// Replies that follow from the request alone, with a judge that needs a second try for some.
fn steady(request: &Request) -> Response {
    let prompt = request.prompt();
    match request.is_judge() {
        false => Response::chat(&format!("About {prompt}")),
        true if prompt.contains("About case 1") && !prompt.contains("was missing") => {
            Response::chat("Hmm.")
        }
        true if prompt.contains("About case 2") => Response::chat("1. no"),
        true => Response::chat("1. yes"),
    }
}

fn project(server: &Server) -> Project {
    let cases: Vec<Value> = (0..CASES)
        .map(|case| json!({ "prompt": format!("case {case}") }))
        .collect();
    let questions = json!([{ "text": "Is it right?", "expect": "yes" }]);
    Project::with_suite(
        server,
        json!({ "name": "s", "cases": cases, "questions": questions }),
    )
}

/// The tallies and totals, without what differs from one sitting to the next.
fn outcome(project: &Project) -> (Value, Vec<(String, Vec<u8>)>) {
    let mut summary = project.json("results/a/summary.json");
    summary["created"].take();
    summary["models"][0]["latency_ms"].take();
    let timed = ["calls.jsonl", "meta.json", "summary.json", "plan.json"];
    let files = project.files("results/a").into_iter();
    (
        summary,
        files
            .filter(|(name, _)| !timed.iter().any(|end| name.ends_with(end)))
            .collect(),
    )
}

fn unbroken() -> (Project, Server, usize) {
    let server = Server::new(steady);
    let project = project(&server);
    project.run(RUN).ok();
    let calls = server.requests().len();
    (project, server, calls)
}

/// A server that holds every call until it is let go.
fn holding() -> (Server, Arc<AtomicBool>) {
    let open = Arc::new(AtomicBool::new(false));
    let gate = open.clone();
    let server = Server::new(move |request| {
        eventually(|| gate.load(SeqCst));
        steady(request)
    });
    (server, open)
}

#[cfg(unix)]
fn interrupt(child: &Child) {
    use rustix::process::{Pid, Signal, kill_process};
    kill_process(Pid::from_child(child), Signal::INT).unwrap();
}

/// Reads standard error up to the line that acknowledges the first Ctrl-C.
#[cfg(unix)]
fn await_stopping(child: &mut Child) {
    use std::io::{BufRead, BufReader};
    let mut lines = BufReader::with_capacity(1, child.stderr.as_mut().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().contains("Stopping")));
}

#[test]
fn kills_at_seeded_points_lose_only_the_calls_in_flight() {
    let (reference, _server, calls) = unbroken();
    let mut dice = Xoshiro256PlusPlus::seed_from_u64(5);
    for round in 0..20 {
        let server = Server::new(steady);
        let project = project(&server);
        let kills = dice.random_range(1..=3);
        for kill in 0..kills {
            let after = server.requests().len() + dice.random_range(1..calls / 2);
            let mut child = project.spawn(if kill == 0 { RUN } else { "resume a" });
            eventually(|| server.requests().len() >= after || child.try_wait().unwrap().is_some());
            std::thread::sleep(Duration::from_micros(dice.random_range(0..2000)));
            child.kill().unwrap();
            child.wait().unwrap();
        }
        project.run("resume a").ok();
        assert!(
            server.requests().len() <= calls + kills * IN_FLIGHT,
            "round {round}"
        );
        assert!(outcome(&project) == outcome(&reference), "round {round}");
    }
}

#[test]
fn any_torn_file_is_mended_and_only_a_torn_call_is_made_again() {
    let (project, server, mut calls) = unbroken();
    let whole = outcome(&project);
    let files = project.files("results/a").into_keys();
    for name in files.filter(|name| name.starts_with("target/2/") || name.ends_with("summary.json"))
    {
        let path = project.path("results/a").join(&name);
        let bytes = fs::read(&path).unwrap();
        fs::write(&path, &bytes[..bytes.len() - 3]).unwrap();
        project.run("resume a").ok();
        calls += usize::from(name.ends_with("calls.jsonl"));
        assert_eq!(server.requests().len(), calls, "{name}");
        assert!(outcome(&project) == whole, "{name}");
    }
}

#[test]
fn an_edited_answer_is_restored_and_the_edit_kept_aside() {
    let (project, server, calls) = unbroken();
    project.write("results/a/target/1/target.txt", "my own words");
    project
        .run("resume a")
        .ok()
        .says("target/1/target.txt differed");
    assert_eq!(
        project.read("results/a/target/1/target.txt"),
        "About case 0"
    );
    assert_eq!(
        project
            .files("results/.damaged")
            .into_values()
            .collect::<Vec<_>>(),
        [b"my own words"]
    );
    assert_eq!(server.requests().len(), calls);
}

#[test]
fn verdicts_on_an_answer_that_was_lost_are_not_given_to_its_successor() {
    let (project, server, calls) = unbroken();
    let log = project.read("results/a/target/1/calls.jsonl");
    project.write("results/a/target/1/calls.jsonl", &log[20..]);
    project.run("resume a").ok().says("torn or damaged");
    assert_eq!(server.requests().len(), calls + 3);
}

#[cfg(unix)]
#[test]
fn a_disk_that_takes_no_more_stops_the_run_resumably() {
    let (reference, _server, calls) = unbroken();
    let long = |request: &Request| {
        steady(request).padded(if request.prompt() == "case 5" {
            100_000
        } else {
            0
        })
    };
    let server = Server::new(long);
    let project = project(&server);
    // With its signal ignored, a limit on file size fails writes midway, as a full disk does.
    let script = format!("trap '' XFSZ; ulimit -f 64; exec \"$0\" {RUN}");
    let mut shell = project.program("sh");
    let ran: Ran = shell
        .args(["-c", &script, env!("CARGO_BIN_EXE_tallybook")])
        .output()
        .unwrap()
        .into();
    ran.exits(3).says("calls.jsonl").says("tallybook resume a");
    project.run("resume a").ok();
    assert_eq!(server.requests().len(), calls + 1);
    assert!(outcome(&project) == outcome(&reference));
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_calls_in_flight_and_says_how_to_resume() {
    let (server, open) = holding();
    let project = project(&server);
    let mut child = project.spawn(RUN);
    eventually(|| server.requests().len() == IN_FLIGHT);
    interrupt(&child);
    await_stopping(&mut child);
    open.store(true, SeqCst);
    let summary = Ran::from(child.wait_with_output().unwrap())
        .exits(130)
        .says("tallybook resume a")
        .json();
    assert_eq!(summary, project.json("results/a/summary.json"));
    assert_eq!(
        (&summary["status"], &summary["usage"]["target"]["calls"]),
        (&json!("incomplete"), &json!(IN_FLIGHT))
    );
    assert_eq!(server.requests().len(), IN_FLIGHT);
    project.run("resume a").ok();
    assert_eq!(server.count("target"), CASES);
}

#[cfg(unix)]
#[test]
fn a_second_ctrl_c_leaves_at_once_and_a_second_process_is_refused() {
    let (server, open) = holding();
    let project = project(&server);
    let mut child = project.spawn(RUN);
    eventually(|| server.requests().len() == IN_FLIGHT);
    project
        .run("rescore a --id b")
        .exits(3)
        .says("still being written");
    project.run("resume a").exits(2).says("in use");
    assert_eq!(project.run("list").ok().json()[0]["status"], "incomplete");
    interrupt(&child);
    await_stopping(&mut child);
    interrupt(&child);
    Ran::from(child.wait_with_output().unwrap())
        .exits(130)
        .says("tallybook resume a\n");
    open.store(true, SeqCst);
    project.run("resume a").ok();
    assert!(
        !project
            .run("rescore a --id c")
            .ok()
            .stderr
            .contains("being written")
    );
}

#[test]
fn resume_adds_repeats_by_the_frozen_plan_and_says_that_the_files_changed() {
    let (project, server, calls) = unbroken();
    let first = project.files("results/a/target/1");
    project.edit_json("suite.json", |suite| {
        suite["cases"] = json!([{ "prompt": "other" }])
    });
    let summary = project
        .run("resume a --runs 2")
        .ok()
        .says("suite.json has changed")
        .json();
    assert_eq!(summary["runs"]["done"], 2 * CASES);
    assert_eq!(server.requests().len(), 2 * calls);
    assert_eq!(project.files("results/a/target/1"), first);
    assert_eq!(
        project.read("results/a/target/13/target_prompt.txt"),
        "case 0"
    );
    project.run("resume a --runs 1").exits(2).says("--runs 3");
}

#[test]
fn a_plan_from_elsewhere_or_an_edited_one_needs_trust() {
    let (theirs, server, calls) = unbroken();
    let mine = Project::new();
    for (name, bytes) in theirs.files("results") {
        mine.write(&format!("results/{name}"), bytes);
    }
    mine.run("resume a --runs 2")
        .exits(2)
        .says("--trust")
        .says(&server.url());
    theirs.edit_json("results/a/plan.json", |plan| {
        plan["models"][0]["api_key_env"] = json!("HOME")
    });
    theirs.run("resume a --runs 2").exits(2).says("--trust");
    assert_eq!(server.requests().len(), calls);
    mine.run("resume a --runs 2 --trust").ok();
    assert_eq!(server.requests().len(), 2 * calls);
}

#[cfg(unix)]
#[test]
fn the_hint_to_resume_can_be_pasted_whatever_the_folder_is_called() {
    let server = Server::new(|request| match request.earlier {
        0 => Response::error(500, "not now"),
        _ => steady(request),
    });
    let project = project(&server);
    let mut run = project.command("run --id a --max-retries 0 --results-dir");
    let ran = Ran::from(run.arg("Ann's $results").output().unwrap()).exits(3);
    let (_, hint) = ran.stderr.split_once("Carry on with: tallybook").unwrap();
    let mut shell = project.program("sh");
    shell.args([
        "-c",
        &format!("\"$0\"{hint}"),
        env!("CARGO_BIN_EXE_tallybook"),
    ]);
    Ran::from(shell.output().unwrap()).ok();
}

#[test]
fn runs_without_an_answer_are_told_apart_from_those_that_can_be_resumed() {
    let server = Server::new(|request| match request.earlier {
        0 => Response::error(500, "not now"),
        _ => steady(request),
    });
    let project = project(&server);
    project.run("run --id a --max-retries 0").exits(3);
    let ran = project.run("rescore a --id b").exits(3);
    ran.says("1 run had no answer to grade")
        .says("tallybook resume b");
}
