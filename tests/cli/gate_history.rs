//! `test` over time: baselines, snapshots and watching.

use std::io::{BufRead, BufReader};
use std::process::Child;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};

use crate::gate::{column, echo, project, suite};
use crate::support::Project;

/// Twenty cases, of which the first `bad` fail.
fn twenty(bad: usize, more: Value) -> String {
    let prompt = |at| format!("{} {at}", if at < bad { "bad" } else { "good" });
    let prompts: Vec<String> = (0..20).map(prompt).collect();
    suite(&Vec::from_iter(prompts.iter().map(String::as_str)), more)
}

#[test]
fn against_a_baseline_only_a_real_regression_fails() {
    let server = echo();
    let project = project(&server);
    project.write("a.eval.json", twenty(8, json!({})));
    project.run("test --id main").exits(1);
    // The exact test gives 2/2^5 for five cases that turn, and 2/2^6 for six.
    for (bad, code) in [(0, 0), (8, 0), (13, 0), (14, 1)] {
        project.write("a.eval.json", twenty(bad, json!({})));
        let ran = project.run("test --baseline main").exits(code);
        if code == 1 {
            let report = ran.says("a regression").json();
            assert_eq!(
                report["suites"][0]["baseline"]["pairs"][0]["p_value"],
                0.03125
            );
        }
    }
    project.write("a.eval.json", twenty(9, json!({ "threshold": 0.6 })));
    project
        .run("test --baseline main")
        .exits(1)
        .says("below the threshold");
}

#[test]
fn each_suite_meets_its_own_baseline_and_a_new_one_its_own_rules() {
    let server = echo();
    let project = project(&server);
    project.write("a.eval.json", twenty(0, json!({})));
    project.write("b.eval.json", twenty(9, json!({})));
    project.run("test --id main --results-dir old").exits(1);
    project.write("a.eval.json", twenty(9, json!({})));
    project.write("c.eval.json", twenty(1, json!({})));
    for flags in ["--baseline old", "--baseline main --results-dir old"] {
        let ran = project.run(&format!("test {flags}")).exits(1);
        let report = ran.says("c has no baseline").json();
        assert_eq!(
            column(&report["suites"], "status"),
            ["failed", "passed", "failed"]
        );
    }
}

#[test]
fn a_baseline_that_cannot_be_compared_excuses_nothing() {
    let server = echo();
    let project = project(&server);
    project.write("a.eval.json", twenty(1, json!({})));
    project.run("run --suite a.eval.json --id main").ok();
    project
        .run("run --suite a.eval.json --id made-up --mock")
        .ok();
    project.run("test --baseline made-up").exits(2).says("mock");
    project.write(
        "a.eval.json",
        twenty(1, json!({ "checks": [{ "contains": "fine" }] })),
    );
    project
        .run("test --baseline main")
        .exits(1)
        .says("nothing to compare");
}

#[test]
fn a_snapshot_passes_once_accepted_and_until_the_answer_changes() {
    let server = echo();
    let project = project(&server);
    let write = |first: &str| {
        let after = json!({ "max_words": 9, "depends_on": "snapshot" });
        let checks = json!({ "checks": ["snapshot", after] });
        project.write(
            "evals/a.eval.json",
            suite(&[first, "two\r\n\"007\""], checks),
        );
    };
    let accepted = || project.json("evals/a.snapshots.json");
    write("one");
    project.run("test").exits(1).says("--update-snapshots");
    project
        .run("test --update-snapshots")
        .ok()
        .says("2 snapshots updated");
    project.run("test").ok();

    write("uno");
    project
        .run("test")
        .exits(1)
        .says("was \"one\", and is now \"uno\"");
    assert_eq!(accepted()["target | default | 1"], "one");
    let ran = project.run("run --suite evals/a.eval.json --grep uno --update-snapshots");
    assert_eq!(ran.ok().json()["models"][0]["score"]["mean"], 1.0);
    let both = json!({ "target | default | 1": "uno", "target | default | 2": "two\r\n\"007\"" });
    assert_eq!(accepted(), both);
    project.run("test").ok();
}

#[test]
fn a_mock_that_nobody_asked_for_is_never_accepted() {
    let project = Project::new();
    project.write("a.json", suite(&["Hi"], json!({ "checks": ["snapshot"] })));
    project
        .run("run --suite a.json --update-snapshots")
        .exits(2)
        .says("made-up");
    assert!(!project.path("a.snapshots.json").exists());
}

/// A watching process, and the lines of its standard error.
struct Watch(Child, Receiver<String>);

impl Watch {
    fn start(project: &Project, flags: &str) -> Self {
        let mut child = project.spawn(&format!("test --watch {flags}"));
        let (stderr, (send, lines)) = (child.stderr.take().unwrap(), channel());
        let mut stdout = child.stdout.take().unwrap();
        std::thread::spawn(move || std::io::copy(&mut stdout, &mut std::io::sink()));
        std::thread::spawn(move || {
            let mut lines = BufReader::new(stderr).lines().map_while(Result::ok);
            lines.try_for_each(|line| send.send(line))
        });
        Self(child, lines)
    }

    /// What the next round says. The bound is only there to end a test that has failed.
    fn round(&self) -> String {
        let lines =
            std::iter::repeat_with(|| self.1.recv_timeout(Duration::from_secs(60)).unwrap());
        Vec::from_iter(lines.take_while(|line| !line.starts_with("Watching"))).join("\n")
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn a_watch_follows_cases_new_suites_and_repairs_and_pays_only_for_changes() {
    let server = echo();
    let project = project(&server);
    // Each file appears whole, so that one edit is one round.
    let save = |file: &str, content: &str| {
        project.write("../draft", content);
        std::fs::create_dir_all(project.path(file).parent().unwrap()).unwrap();
        std::fs::rename(project.path("../draft"), project.path(file)).unwrap();
    };
    save(
        "a.eval.json",
        &suite(&[], json!({ "cases": "data/cases.csv" })),
    );
    save("data/cases.csv", "prompt\ngood\n");
    let watch = Watch::start(&project, "--cache-dir kept --junit junit.xml");
    let expect = |words: &str, calls: usize| {
        let round = watch.round();
        assert!(round.contains(words), "no {words:?} in:\n{round}");
        assert_eq!(server.count("target"), calls);
    };
    expect("PASSED: 1 of 1 suite", 1);
    save("data/cases.csv", "prompt\ngood\nbad\n");
    expect("FAILED: 0 of 1 suite passed; 2 cases", 2);
    save(
        "new/b.eval.json",
        &suite(&[], json!({ "cases": "more.csv" })),
    );
    expect("more.csv", 2);
    save("new/more.csv", "prompt\ngood day\n");
    expect("FAILED: 1 of 2 suites passed; 3 cases", 3);
    std::fs::remove_file(project.path("a.eval.json")).unwrap();
    expect("PASSED: 1 of 1 suite", 3);
    assert_eq!(project.path("results").read_dir().unwrap().count(), 3);
    assert!(project.read("junit.xml").contains("tests=\"1\""));
}

#[cfg(unix)]
#[test]
fn a_watch_follows_the_targets_script_and_ends_on_ctrl_c() {
    let project = Project::new();
    let models = json!({ "models": [{ "name": "bot", "command": "sh bot.sh" }] });
    project.write("a.eval.json", suite(&["Hi"], models));
    project.write("bot.sh", "echo bad");
    let mut watch = Watch::start(&project, "");
    assert!(watch.round().contains("FAILED: "));
    project.write("draft", "echo good");
    std::fs::rename(project.path("draft"), project.path("bot.sh")).unwrap();
    assert!(watch.round().contains("PASSED: "));
    let pid = rustix::process::Pid::from_child(&watch.0);
    rustix::process::kill_process(pid, rustix::process::Signal::INT).unwrap();
    assert_eq!(watch.0.wait().unwrap().code(), Some(130));
    assert_eq!(project.path("results").read_dir().unwrap().count(), 2);
}

#[test]
fn a_baseline_does_not_excuse_what_was_edited_or_added() {
    let server = echo();
    let project = project(&server);
    let write =
        |bad, checks: Value| project.write("a.eval.json", twenty(bad, json!({ "checks": checks })));
    let short = json!({ "max_words": 9 });
    write(2, json!([{ "contains": "good" }, short]));
    project.run("test --id main").exits(1);
    let test = || project.run("test --baseline main");

    write(20, json!([{ "contains": "goo" }, short]));
    test()
        .exits(1)
        .says("20 of 20 cases failed")
        .says("not compared with the baseline: edited check \"contains\"");
    write(
        2,
        json!([{ "contains": "good" }, short, { "regex": "never" }]),
    );
    test().exits(1).says("such as \"regex\"");
    // The old failures are still borne beside a new check that passes.
    write(2, json!([{ "contains": "good" }, short, { "regex": "d" }]));
    test().ok().says("added check \"regex\"");
    write(2, json!([{ "contains": "good", "weight": 5 }, short]));
    test().ok().says("with the baseline's weights");
    write(0, json!([{ "contains": "goo" }]));
    let ran = test().ok().says("are not comparable");
    assert!(!ran.stderr.contains("main unknown"), "{}", ran.stderr);
}
