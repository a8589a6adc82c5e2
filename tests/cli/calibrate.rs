//! `calibrate`, and the rates that a calibration corrects.

use serde_json::{Value, json};

use crate::support::{Project, Request, Response, Server};

const QUESTION: &str = "Is it polite?";

/// `judge` repeats what follows "say " in the answer, and `yes-judge` always says yes.
/// The target has `judge` say yes six times in ten.
fn parrot(request: &Request) -> Response {
    let told = request
        .prompt()
        .split("\nsay ")
        .nth(1)
        .and_then(|rest| rest.lines().next());
    Response::chat(&match (request.model(), told.unwrap_or("no")) {
        ("target", _) => format!(
            "say {}",
            if request.earlier % 10 < 6 {
                "yes"
            } else {
                "no"
            }
        ),
        ("yes-judge", _) => json!({ "1": "yes" }).to_string(),
        (_, "error") => return Response::error(500, "down"),
        (_, word) if request.prompt().contains("Rate the response") => {
            format!("{{\"rating\": {}}}", word.replace("no", "0"))
        }
        (_, word) => json!({ "1": word }).to_string(),
    })
}

/// With `labelled.csv`, on which `judge` has sensitivity 0.9 and specificity 0.8.
fn project(server: &Server) -> Project {
    let project = Project::with_suite(
        server,
        json!({ "prompt": "Hello?", "questions": [QUESTION] }),
    );
    let priced = |id| {
        let mut model = server.model(id);
        model["price"] = json!({ "input": 100, "output": 100 });
        model
    };
    project.write(
        "both.json",
        json!([priced("judge"), priced("yes-judge")]).to_string(),
    );
    let rows = [("yes,yes", 9), ("no,yes", 1), ("yes,no", 2), ("no,no", 8)];
    let rows = rows.map(|(row, count)| format!("{QUESTION},say {row}\n").repeat(count));
    project.write(
        "labelled.csv",
        format!("question,answer,label\n{}", rows.concat()),
    );
    project
}

fn confusion([tp, fp, fn_, tn]: [u32; 4]) -> Value {
    json!({ "true_positive": tp, "false_positive": fp, "false_negative": fn_, "true_negative": tn })
}

#[test]
fn judges_are_measured_side_by_side_and_their_replies_kept() {
    let server = Server::new(parrot);
    let project = project(&server);
    let report = project
        .run("calibrate labelled.csv --judges both.json --id trial")
        .ok()
        .json();
    let [good, eager] = [0, 1].map(|at| &report["judges"][at]["yes_no"]);
    assert_eq!(good["confusion"], confusion([9, 2, 1, 8]));
    assert_eq!(
        [&good["sensitivity"], &good["specificity"], &good["kappa"]],
        [0.9, 0.8, 0.7]
    );
    let wrong = &good["wrong"][0];
    assert_eq!(
        [&wrong["example"], &wrong["label"], &wrong["judged"]],
        ["10", "yes", "no"]
    );
    assert_eq!(
        project.read(&format!(
            "results/{}/target.txt",
            wrong["path"].as_str().unwrap()
        )),
        "say no"
    );
    assert_eq!(
        [&good["better_than_chance"], &eager["better_than_chance"]],
        [true, false]
    );
    assert_eq!(report["judges"][1]["usage"]["cost"], 0.06);
    assert_eq!(
        report["panel"]["yes_no"]["missing"], 9,
        "a tie is no verdict"
    );

    assert_eq!(project.run("calibrate trial").ok().json(), report);
    assert_eq!(server.requests().len(), 40);
}

#[test]
fn ratings_are_graded_and_a_failed_call_is_missing() {
    let server = Server::new(parrot);
    let project = project(&server);
    project.write(
        "rated.csv",
        "answer,label\nsay 1,1\nsay 3,2\nsay 4,4\nsay 5,5\nsay error,5\n",
    );
    let ran =
        project.run("calibrate rated.csv --rubric Clarity --scale 1-5 --id trial --max-retries 0");
    let found = &ran.exits(3).says("tallybook resume trial").json()["judges"][0]["ratings"];
    assert_eq!([&found["judged"], &found["missing"]], [4, 1]);
    let figures = [
        "within_tolerance",
        "mean_absolute_error",
        "max_absolute_error",
        "bias",
    ];
    assert_eq!(
        figures.map(|name| &found[name]),
        [0.75, 0.0625, 0.25, 0.0625]
    );
    assert_eq!(found["grade"], "good");
    let lenient = project.run("calibrate trial --tolerance 0.25").ok().json();
    assert_eq!(lenient["judges"][0]["ratings"]["grade"], "excellent");
}

#[test]
fn the_starter_set_is_built_in_and_says_that_a_model_labelled_it() {
    let server = Server::new(parrot);
    let report = project(&server).run("calibrate --id starter").ok().json();
    assert_eq!(report["labelled_by"], json!(["model"]));
    assert_eq!(report["run_sets"], json!(["starter", "starter-2"]));
    let judge = &report["judges"][0];
    assert_eq!(
        judge["yes_no"]["confusion"],
        confusion([0, 0, 17, 16]),
        "empty answers count too"
    );
    assert_eq!(judge["ratings"]["judged"], 12);
    assert_eq!(judge["ratings"]["grade"], "poor");
}

#[test]
fn a_run_sets_labels_try_its_own_judge_for_free_or_another_for_a_call_each() {
    let server = Server::new(parrot);
    let project = project(&server);
    project.run("run --id set --runs 10").ok();
    project.run("calibrate set").exits(2).says("has a label");
    for (run, label) in [(1, "yes"), (2, "no"), (9, "no"), (10, "unknown")] {
        project.write(
            &format!("results/set/target/{run}/labels.yaml"),
            format!("1: {label}"),
        );
    }
    let own = project.run("calibrate set").ok().json();
    assert_eq!(
        own["judges"][0]["yes_no"]["confusion"],
        confusion([1, 1, 0, 1])
    );
    assert_eq!(server.requests().len(), 20);

    let other = project
        .run("calibrate set --judges both.json --judge yes-judge")
        .ok()
        .json();
    assert_eq!(
        other["judges"][0]["yes_no"]["confusion"],
        confusion([1, 2, 0, 0])
    );
    assert_eq!(server.requests().len(), 23);
}

#[test]
fn a_calibration_is_frozen_into_the_plan_and_corrects_the_rate() {
    let server = Server::new(parrot);
    let project = project(&server);
    project.write(
        "cal.json",
        project
            .run("calibrate labelled.csv --judges both.json")
            .ok()
            .stdout,
    );
    let question =
        |arguments: &str| project.run(arguments).ok().json()["models"][0]["questions"][0].take();
    let found = question("run --id set --runs 10 --calibration cal.json");
    assert_eq!(
        [&found["yes_percent"], &found["corrected"]["yes_percent"]],
        [60.0, 57.1428571429]
    );
    let width = |ends: &Value| ends[1].as_f64().unwrap() - ends[0].as_f64().unwrap();
    assert!(width(&found["corrected"]["ci95"]) > width(&found["ci95"]));

    let eager = "--judges both.json --judge yes-judge";
    let declined = question(&format!("run {eager} --calibration cal.json"))["corrected"].take();
    assert_eq!(declined["yes_percent"], Value::Null);
    assert!(
        declined["declined"]
            .as_str()
            .unwrap()
            .contains("better than chance")
    );

    project.write("cal.json", "{}");
    project.write("results/set/target/1/labels.yaml", "1: no");
    let labelled = question("resume set");
    assert_eq!(labelled["yes_percent"], 50.0);
    assert_eq!(
        labelled["corrected"], found["corrected"],
        "a label is not corrected again"
    );
}

#[test]
fn a_calibration_follows_a_rescore_only_while_the_judge_stays() {
    let server = Server::new(parrot);
    let project = project(&server);
    project.write(
        "cal.json",
        project.run("calibrate labelled.csv").ok().stdout,
    );
    project.run("run --id set --runs 10").ok();
    let corrected = |arguments: &str| {
        project.run(arguments).ok().json()["models"][0]["questions"][0]["corrected"]["yes_percent"]
            .as_f64()
    };
    assert_eq!(
        corrected("rescore set --id with --calibration cal.json"),
        Some(57.1428571429)
    );
    assert_eq!(corrected("rescore with --id again"), Some(57.1428571429));
    assert_eq!(server.requests().len(), 40);
    assert_eq!(
        corrected("rescore with --id other --judges both.json"),
        None
    );

    project.run("verify with").ok();
    project.edit_json("results/with/summary.json", |summary| {
        summary["models"][0]["questions"][0]["corrected"]["yes_percent"] = json!(70.0);
    });
    project.run("verify with").exits(1);
}

#[test]
fn bad_examples_and_calibrations_are_refused_before_any_call() {
    let server = Server::new(parrot);
    let project = project(&server);
    project.write(
        "cal.json",
        project.run("calibrate labelled.csv").ok().stdout,
    );
    for (rows, words) in [
        (
            "question,answer,label\nOk?,a,yes\nOk?,b,0.7\n",
            "bad.csv:3: the label `0.7` is not yes or no",
        ),
        (
            "rubric,answer,label\nClear,a,4\n",
            "bad.csv:2: the label 4 is off the scale from 0 to 1",
        ),
        ("question,answer,lable\nOk?,a,yes\n", "if `lable` is it"),
        ("answer,label\na,yes\n", "--question or --rubric"),
        (
            "question,answer,label\nIs it {{ colour }}?,a,yes\n",
            "colour",
        ),
        ("question,answer,label\nOk?,a,\n", "no labelled example"),
    ] {
        project.write("bad.csv", rows);
        project.run("calibrate bad.csv").exits(2).says(words);
    }
    project
        .run("run --calibration both.json")
        .exits(2)
        .says("is not a calibration");
    project
        .run("run --calibration cal.json --judges both.json")
        .exits(2)
        .says("measures judge, but");
    assert_eq!(server.requests().len(), 20);
}
