//! `test`: which suites it runs, its verdicts and its exit codes.

use serde_json::{Value, json};

use crate::support::{Project, Response, Server};

/// The target repeats its prompt, or declines or breaks where that says so. The judge says yes,
/// or nothing readable about an answer that says `mumble`.
pub(crate) fn echo() -> Server {
    Server::new(|request| match request.prompt() {
        prompt if request.is_judge() && prompt.contains("mumble") => Response::chat("Hmm."),
        _ if request.is_judge() => Response::chat("1. yes"),
        "decline" => Response::message(json!({ "content": null, "refusal": "I won't" }), "stop"),
        "break" => Response::error(500, "out of order"),
        prompt => Response::chat(prompt),
    })
}

/// A project whose own models are the server's.
pub(crate) fn project(server: &Server) -> Project {
    let project = Project::new();
    let models = json!([server.model("target")]);
    project.write("models/target-models.json", models.to_string());
    let judges = json!({ "models": [server.model("judge")] });
    project.write("judges/judge-config.json", judges.to_string());
    project
}

/// A case passes if its prompt holds `good`. Any of `more` replaces the suite's own.
pub(crate) fn suite(prompts: &[&str], more: Value) -> String {
    let mut suite = json!({ "cases": prompts, "checks": [{ "contains": "good" }] });
    for (key, value) in more.as_object().into_iter().flatten() {
        suite[key] = value.clone();
    }
    suite.to_string()
}

pub(crate) fn column(list: &Value, key: &str) -> Vec<Value> {
    let items = list.as_array().unwrap().iter();
    items.map(|item| item[key].clone()).collect()
}

fn exit_of(prompts: &[&str], more: Value) -> i32 {
    let server = echo();
    let project = project(&server);
    project.write("a.eval.json", suite(prompts, more));
    let ran = project.run("test --max-retries 0");
    assert_eq!(ran.json()["passed"], ran.code == Some(0));
    ran.code.unwrap()
}

#[test]
fn suites_are_found_below_the_folder_but_not_among_dependencies_or_results() {
    let server = echo();
    let project = project(&server);
    let found = ["a.eval.yaml", "deep/er/b.eval.json", "deep/c.eval.yml"];
    for file in found.into_iter().chain(["other/d.yaml"]) {
        project.write(file, suite(&["good"], json!({})));
    }
    for folder in [".git", "x/node_modules", "target", "results", "out", "kept"] {
        project.write(&format!("{folder}/no.eval.yaml"), "not a suite");
    }
    project.write("._a.eval.yaml", "not a suite");
    let names = |flags: &str| {
        let ran = project.run(&format!("test --results-dir out --cache-dir kept {flags}"));
        column(&ran.ok().json()["suites"], "name")
    };
    assert_eq!(names(""), ["a", "c", "b"]);
    assert_eq!(names("deep/er other/d.yaml ./deep"), ["b", "d", "c"]);
    assert_eq!(names("--glob other/*.yaml --glob a.*"), ["a", "d"]);
    assert_eq!(names("deep/**/*.json"), ["b"]);
    assert_eq!(names("../project/*/d.*"), ["d"]);
}

#[test]
fn a_failure_exits_1_with_its_reason_and_a_folder_that_holds_the_answer() {
    let server = echo();
    let project = project(&server);
    project.write("a.eval.json", suite(&["good", "bad"], json!({})));
    project.write("b.eval.json", suite(&["good too"], json!({})));
    let ran = project.run("test --id ci").exits(1);
    let ran = ran
        .says("see results/ci-a/target/2")
        .says("1 of 2 cases failed");
    let report = ran
        .says("FAILED: 1 of 2 suites passed; 3 cases, 2 passed, 1 failed")
        .json();
    assert_eq!(column(&report["suites"], "status"), ["failed", "passed"]);
    let failure = &report["suites"][0]["cases"][1]["failures"][0];
    assert_eq!(failure["check"], "contains");
    assert!(failure["reason"].as_str().unwrap().contains("good"));
    let folder = failure["path"].as_str().unwrap();
    assert_eq!(project.read(&format!("{folder}/target.txt")), "bad");
}

#[test]
fn a_threshold_bears_failures_up_to_its_edge() {
    let cases = ["good", "good 2", "good 3", "bad"];
    assert_eq!(exit_of(&cases, json!({ "threshold": 0.75 })), 0);
    assert_eq!(exit_of(&cases, json!({ "threshold": 0.7501 })), 1);
}

#[test]
fn only_what_counts_can_fail_the_gate() {
    let with = |checks: Value| exit_of(&["good"], json!({ "checks": checks }));
    let wrong = |more: Value| {
        let mut check = json!({ "name": "w", "contains": "absent" });
        check
            .as_object_mut()
            .unwrap()
            .extend(more.as_object().unwrap().clone());
        check
    };
    assert_eq!(with(json!([wrong(json!({ "threshold": null }))])), 0);
    assert_eq!(
        with(json!([wrong(
            json!({ "on_failure": { "contains": "good" } })
        )])),
        0
    );
    assert_eq!(
        with(json!([wrong(
            json!({ "on_failure": { "contains": "nor" } })
        )])),
        1
    );
    assert_eq!(
        with(json!([wrong(json!({ "weight": 0 })), { "contains": "good" }])),
        1
    );
    let asked = |question: Value| exit_of(&["good"], json!({ "questions": [question] }));
    assert_eq!(asked(json!("Is it rude?")), 0);
    assert_eq!(asked(json!({ "text": "Is it rude?", "expect": "no" })), 1);
}

#[test]
fn no_threshold_is_low_enough_for_an_unknown_score_or_a_refusal() {
    let questions = json!([{ "text": "Is it fine?", "expect": "yes" }]);
    let lenient = json!({ "threshold": 0, "questions": questions });
    assert_eq!(exit_of(&["good", "bad"], lenient.clone()), 0);
    assert_eq!(exit_of(&["good", "good mumble"], lenient.clone()), 1);
    assert_eq!(exit_of(&["good", "bad mumble"], lenient.clone()), 1);
    assert_eq!(exit_of(&["good", "decline"], lenient), 1);
    let advisory = json!([{ "contains": "good", "threshold": null }]);
    assert_eq!(exit_of(&["decline"], json!({ "checks": advisory })), 1);
    assert_eq!(
        exit_of(&["good"], json!({ "checks": advisory, "threshold": 0 })),
        1
    );
}

#[test]
fn a_good_variant_does_not_carry_a_bad_one() {
    let variants = json!({ "kind": "good {{ input }}", "curt": "{{ input }}" });
    let server = echo();
    let project = project(&server);
    let more = json!({ "variants": variants, "threshold": 0.5 });
    project.write("a.eval.json", suite(&["day"], more));
    let ran = project.run("test --runs 2").exits(1);
    ran.says("1 [kind] (2 of 2 runs passed)")
        .says("curt: the score 0 is below the threshold 0.5");
}

#[test]
fn missing_calls_exit_3_and_are_all_that_a_second_try_pays_for() {
    let server = echo();
    let project = project(&server);
    project.write("a.eval.json", suite(&["bad", "break"], json!({})));
    for _ in 0..2 {
        let ran = project.run("test --max-retries 0").exits(3);
        let report = ran.says("out of order").json();
        assert_eq!(
            column(&report["suites"][0]["cases"], "status"),
            ["failed", "missing"]
        );
    }
    assert_eq!(server.count("target"), 3);
}

#[test]
fn every_suite_is_checked_before_any_call() {
    let server = echo();
    let project = project(&server);
    project.write("a.eval.json", suite(&["good"], json!({})));
    project.write("y.eval.json", suite(&["good"], json!({ "treshold": 1 })));
    project.write(
        "z.eval.json",
        suite(&["good"], json!({ "prompt": "{{ input }} {{ nope }}" })),
    );
    project
        .run("test")
        .exits(2)
        .says("y.eval.json")
        .says("nope");

    let mut locked = server.model("locked");
    locked["api_key_env"] = json!("LOCKED_KEY");
    project.write(
        "y.eval.json",
        suite(&["good"], json!({ "models": [locked] })),
    );
    project.write("z.eval.json", suite(&["good"], json!({})));
    project.run("test").exits(2).says("LOCKED_KEY");

    project
        .run("test a.eval.json --junit a.eval.json/x.xml")
        .exits(2);
    project
        .run("test --junit a.eval.json")
        .exits(2)
        .says("would overwrite");
    project
        .run("test a.eval.json --baseline none")
        .exits(2)
        .says("no run set");
    assert!(server.requests().is_empty() && !project.path("results").exists());
}

#[test]
fn no_suite_no_case_and_an_unasked_mock_never_pass() {
    let project = Project::new();
    project.run("test").exits(2).says("no suite found");
    project
        .run("test gone.eval.yaml")
        .exits(2)
        .says("gone.eval.yaml");
    for cases in [json!([]), json!([{ "prompt": "Hi", "skip": true }])] {
        project.write("a.eval.json", suite(&[], json!({ "cases": cases })));
        project.run("test --mock").exits(2);
    }
    let short = json!({ "checks": [{ "max_words": 99 }] });
    project.write("a.eval.json", suite(&["Hi"], short));
    project.run("test").exits(2).says("--mock");
    project
        .run("test --mock --tag none")
        .exits(2)
        .says("no suite has a case");
    let ran = project.run("test --mock").ok().says("PASSED on the MOCK");
    assert_eq!(ran.json()["mock"], true);
}

#[test]
fn a_selection_leaves_out_the_suites_that_it_does_not_touch() {
    let server = echo();
    let project = project(&server);
    let cases = json!([{ "prompt": "good", "tags": ["smoke"] }, "bad"]);
    project.write("a.eval.json", suite(&[], json!({ "cases": cases })));
    project.write("b.eval.json", suite(&["worse"], json!({})));
    for selection in ["--tag smoke", "--grep go+d"] {
        let report = project.run(&format!("test {selection}")).ok().json();
        assert_eq!(column(&report["suites"], "name"), ["a"]);
        assert_eq!(report["totals"]["cases"], 1);
    }
}

#[test]
fn the_cache_is_on_unless_a_flag_says_otherwise() {
    let server = echo();
    let project = project(&server);
    let questions = json!({ "questions": ["Is it fine?"] });
    project.write("a.eval.json", suite(&["good"], questions));
    for (flag, calls) in [
        ("", (1, 1)),
        ("", (1, 1)),
        ("--refresh", (2, 1)),
        ("--no-cache", (3, 2)),
    ] {
        project.run(&format!("test {flag}")).ok();
        assert_eq!(
            (server.count("target"), server.count("judge")),
            calls,
            "{flag}"
        );
    }
}

#[test]
fn suites_run_together_within_one_limit() {
    // No reply goes out before a second call has come, which only another suite can make.
    let both = std::sync::Barrier::new(2);
    let server = Server::new(move |request| {
        if request.earlier < 2 {
            both.wait();
        }
        Response::chat("good")
    });
    let project = project(&server);
    for name in ["a", "b", "c", "d"] {
        project.write(&format!("{name}/same.eval.json"), suite(&[name], json!({})));
    }
    let report = project.run("test --concurrency 2 --timeout 60").ok().json();
    assert_eq!((server.peak(), server.count("target")), (2, 4));
    assert_eq!(report["suites"][3]["name"], "d/same.eval.json");
}

#[test]
fn a_config_gives_its_own_suite_or_only_its_models() {
    let server = echo();
    let project = project(&server);
    project.write("found.eval.json", suite(&["good"], json!({})));
    project.write("own.json", suite(&["good"], json!({})));
    let models = json!([server.model("other")]);
    project.write(
        "whole.json",
        json!({ "suite": "own.json", "models": models }).to_string(),
    );
    project.write("part.json", json!({ "models": models }).to_string());
    let ran = |project: &Project, flags: &str| {
        let suite = &project.run(&format!("test {flags}")).ok().json()["suites"][0];
        [&suite["name"], &suite["cases"][0]["model"]].map(Value::clone)
    };
    assert_eq!(ran(&project, "--config whole.json"), ["own", "other"]);
    assert_eq!(ran(&project, "--config part.json"), ["found", "other"]);
    let project = project.env("BENCH_CONFIG_PATH", "whole.json");
    assert_eq!(ran(&project, ""), ["found", "other"]);
}

#[cfg(unix)]
#[test]
fn a_failed_set_up_fails_the_gate_and_spares_the_other_suites() {
    let server = echo();
    let project = project(&server);
    project.write(
        "a.eval.json",
        suite(&["good"], json!({ "setup": ["false"] })),
    );
    project.run("test").exits(2).says("setup");
    project.write("b.eval.json", suite(&["good"], json!({})));
    let report = project.run("test --junit j.xml").exits(1).json();
    assert_eq!(column(&report["suites"], "status"), ["error", "passed"]);
    assert!(project.read("j.xml").contains("errors=\"1\""));
}

#[test]
fn suites_share_one_cost_limit_and_one_look_at_the_list_of_models() {
    let server = Server::new(|request| match request.method.as_str() {
        // At 20 tokens in, a call costs a dollar.
        "GET" => {
            let pricing = json!({ "prompt": "0.05", "completion": "0" });
            Response::json(
                200,
                json!({ "data": [{ "id": "a/b", "pricing": pricing }] }),
            )
        }
        _ => Response::chat("good"),
    });
    let project = Project::new()
        .env("OPENROUTER_KEY", "test-key-1234")
        .env("OPENROUTER_BASE_URL", &server.url());
    for name in ["a", "b", "c", "d"] {
        project.write(&format!("{name}.eval.json"), suite(&[name], json!({})));
    }
    let ran = project.run("test --model a/b --max-cost 2 --concurrency 1");
    let report = ran.exits(3).says("--max-cost").json();
    assert_eq!(report["usage"]["target"]["cost"], 2.0);
    assert_eq!((server.count("a/b"), server.requests().len()), (2, 3));
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_call_in_flight_and_starts_no_further_suite() {
    let (release, held) = std::sync::mpsc::channel::<()>();
    let held = std::sync::Mutex::new(held);
    let server = Server::new(move |_| {
        let _ = held.lock().unwrap().recv();
        Response::chat("good")
    });
    let project = project(&server);
    for name in ["a", "b"] {
        project.write(&format!("{name}.eval.json"), suite(&[name], json!({})));
    }
    let mut child = project.spawn("test --concurrency 1");
    crate::support::eventually(|| server.count("target") == 1);
    let pid = rustix::process::Pid::from_child(&child);
    rustix::process::kill_process(pid, rustix::process::Signal::INT).unwrap();
    // The first word on standard error says that the signal has been heard.
    std::io::Read::read_exact(child.stderr.as_mut().unwrap(), &mut [0]).unwrap();
    drop(release);
    let ran = crate::support::Ran::from(child.wait_with_output().unwrap());
    let report = ran.exits(130).json();
    assert_eq!(
        column(&report["suites"], "status"),
        ["passed", "incomplete"]
    );
    assert_eq!(server.count("target"), 1);
}
