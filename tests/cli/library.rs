//! The public API, as another crate uses it.

use serde_json::{Value, json};
use tallybook::{CheckStatus, ErrorKind, Grade, Reply, Role, RunSet, Suite, Verdict};

use crate::gate::{echo, project};
use crate::support::Project;

fn capitals(project: &Project, more: Value) -> Suite {
    let mut suite = json!({
        "system": "Answer in {{ language }}.",
        "variables": { "language": "English" },
        "prompt": "Capital of {{ country }}?",
        "cases": [
            { "id": "peru", "country": "Peru", "expected": "Lima" },
            { "id": "chad", "country": "Chad", "expected": "N'Djamena" },
        ],
        "checks": ["equals"],
    });
    suite
        .as_object_mut()
        .unwrap()
        .extend(more.as_object().unwrap().clone());
    project.write("capitals.json", suite.to_string());
    Suite::new("capitals.json").project_dir(project.path(""))
}

#[test]
fn own_functions_answer_judge_and_check_and_the_command_reads_the_result() {
    let project = Project::new();
    let more = json!({
        "questions": [{ "text": "Is it a city?", "expect": "yes" }],
        "checks": [{ "type": "custom", "name": "right", "weight": 2 }],
    });
    let run_set = capitals(&project, more)
        .target("bot", |request| {
            let system = &request.messages()[0];
            assert_eq!(
                (system.role, &*system.content),
                (Role::System, "Answer in Spanish.")
            );
            Ok(Reply::new("<think>Hm.</think>Lima")
                .with_tokens(7, 1)
                .with_cost(0.5))
        })
        .judge("critic", |_| Ok("1. yes"))
        .check("right", |answer| {
            let right = answer.expected().ok_or("no expected")? == answer.text();
            let country = answer.variable("country").ok_or("no country")?;
            Ok(Grade::new(
                f64::from(right),
                format!("{} on {country}", answer.model()),
            ))
        })
        .check("added", |answer| Ok(answer.prompt().contains("Capital")))
        .var("language", "Spanish")
        .runs(2)
        .id("own")
        .run()
        .unwrap();

    assert!(run_set.is_complete() && !run_set.gate().passed());
    assert!(run_set.gate().to_string().contains("right: bot on Chad"));
    let model = &run_set.models()[0];
    assert_eq!(
        (model.runs, model.score, model.questions[0].yes),
        (4, Some(0.75), 4)
    );
    let chad = run_set.runs().nth(3).unwrap().unwrap();
    assert_eq!(
        (&*chad.case, chad.repeat, chad.answer.as_deref()),
        ("chad", 2, Some("Lima"))
    );
    assert_eq!(
        (chad.passed, &*chad.verdicts),
        (Some(false), &[Verdict::Yes][..])
    );
    let statuses = Vec::from_iter(chad.checks.iter().map(|check| check.status));
    assert_eq!(statuses, [CheckStatus::Failed, CheckStatus::Passed]);

    // The value is still held, and its lock is not.
    let summary = project.run("resume own --trust").ok().json();
    assert_eq!(summary["usage"]["target"]["cost"], 2.0);
    assert_eq!(
        run_set.summary_json(),
        project.read("results/own/summary.json")
    );
}

#[tokio::test]
async fn a_suite_runs_inside_an_async_runtime() {
    let project = Project::new();
    let run_set = capitals(&project, json!({ "threshold": 0.5 }))
        .target("bot", |_| Ok("Lima"))
        .run();
    run_set.unwrap().gate().assert_passed();
}

#[test]
fn an_error_a_panic_or_a_score_out_of_range_never_passes() {
    let project = Project::new();
    let suite = capitals(&project, json!({ "threshold": 0 }));
    let broken = suite
        .clone()
        .target("bot", |request| match request.prompt() {
            "Capital of Peru?" => Err::<String, _>("the index is down".into()),
            _ => panic!("a bug"),
        });
    let run_set = broken.run().unwrap();
    let told = run_set.gate().to_string();
    assert!(!run_set.is_complete() && !run_set.gate().passed());
    assert!(
        told.contains("the index is down") && told.contains("a bug"),
        "{told}"
    );
    for score in [f64::NAN, 1.5] {
        let odd = suite
            .clone()
            .target("bot", |_| Ok("Lima"))
            .check("odd", move |_| Ok(score));
        let run_set = odd.run().unwrap();
        assert_eq!(
            (run_set.models()[0].unknown, run_set.gate().passed()),
            (2, false)
        );
    }
}

#[test]
#[should_panic(expected = "1 of 2 cases failed")]
fn asserting_a_failed_gate_panics_with_the_reasons() {
    let project = Project::new();
    let suite = capitals(&project, json!({})).target("bot", |_| Ok("Lima"));
    suite.run().unwrap().gate().assert_passed();
}

#[test]
fn a_mistake_in_the_set_up_is_an_error_before_any_call() {
    let project = Project::new();
    let checks = json!({ "checks": ["equals", { "type": "custom", "name": "mine" }] });
    let suite = capitals(&project, checks).target("bot", |_| Ok("Lima"));
    let supplied = || suite.clone().check("mine", |_| Ok(true));
    for (wrong, words) in [
        (suite.clone(), "mine is supplied by"),
        (
            supplied().check("equals", |_| Ok(true)),
            "not of type `custom`",
        ),
        (supplied().judge("bot", |_| Ok("yes")), "two functions"),
        (supplied().runs(0), "runs"),
    ] {
        let error = wrong.run().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert!(error.to_string().contains(words), "{error}");
    }
    assert!(!project.path("results").exists());
}

#[test]
fn a_run_set_of_the_command_opens_unchanged_and_a_mock_one_does_not_pass() {
    let server = echo();
    let project = project(&server);
    let _ = capitals(&project, json!({ "checks": [{ "max_words": 99 }] }));
    project.run("run --suite capitals.json --id real").ok();
    project
        .run("run --suite capitals.json --id mock --mock")
        .ok();
    let before = project.files("results");
    let open = |id: &str| RunSet::open(project.path("results").join(id));
    assert!(open("real").unwrap().gate().passed());
    assert!(!open("mock").unwrap().gate().passed());
    assert_eq!(open("none").unwrap_err().kind(), ErrorKind::Input);
    assert_eq!(project.files("results"), before);
}
