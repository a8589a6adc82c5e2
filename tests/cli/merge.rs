//! `merge`: shards add up to what a single run would have.

use serde_json::{Value, json};

use crate::support::{Project, Response, Server};

/// Every reply follows from its prompt alone.
fn server() -> Server {
    Server::new(|request| match request.prompt() {
        prompt if !request.is_judge() => {
            Response::chat(&format!("{} on {prompt}", request.model()))
        }
        prompt if prompt.contains("RESPONSE A") => Response::chat(r#"{"choice": "A"}"#),
        prompt if prompt.contains("fish") => Response::chat("1. Yes"),
        _ => Response::chat("1. No"),
    })
}

fn sharded(server: &Server) -> Project {
    let question = json!({ "text": "Wet?", "expect": "yes" });
    let suite = json!({ "runs": 2, "cases": ["fish", "sand", "rock"], "questions": [question], "tournament": true });
    let project = Project::with_suite(server, suite);
    project.edit_json("config.json", |config| {
        config["models"] = json!([server.model("one"), server.model("two")]);
    });
    for index in 1..=3 {
        project
            .run(&format!("run --id s{index} --shard {index}/3"))
            .ok();
    }
    project
}

/// A summary without what depends on the clock or on the run set's name.
fn figures(mut summary: Value) -> Value {
    for key in ["run_set", "created", "sources"] {
        summary[key] = Value::Null;
    }
    for model in summary["models"].as_array_mut().unwrap() {
        model["latency_ms"] = Value::Null;
    }
    summary
}

#[test]
fn shards_give_the_figures_of_a_single_run_and_merging_again_changes_nothing() {
    let server = server();
    let project = sharded(&server);
    let whole = figures(project.run("run --id whole").ok().json());
    let calls = server.requests().len();
    let merged = project
        .run("merge s3 s1 results/s2 s1 --id all")
        .ok()
        .json();
    assert_eq!(merged["sources"], json!(["s3", "s1", "s2"]));
    assert_eq!(figures(merged), whole);

    let before = project.files("results/all");
    project.run("merge s3 s1 s2 all --id all").ok();
    project.run("resume all").ok();
    assert_eq!(project.files("results/all"), before);
    assert_eq!(server.requests().len(), calls);
    project
        .run("merge s1 s2 s3 --id whole")
        .exits(2)
        .says("never overwritten");
}

#[test]
fn gaps_are_named_and_can_be_merged_in_or_resumed() {
    let server = server();
    let project = sharded(&server);
    let whole = figures(project.run("run --id whole").ok().json());
    for id in ["late", "resumed"] {
        let ran = project.run(&format!("merge s1 s3 --id {id}")).exits(3);
        ran.says("the shard 2/3")
            .says("4 runs missing: one/2, one/5, two/2, two/5");
    }
    let asked = server.count("one");
    assert_eq!(
        figures(project.run("merge s1 s2 s3 --id late").ok().json()),
        whole
    );
    assert_eq!(figures(project.run("resume resumed").ok().json()), whole);
    assert_eq!(server.count("one"), asked + 2);
    project.publishes(&["late", "resumed"]);
}

#[test]
fn a_merge_of_shards_from_elsewhere_is_resumed_only_on_trust() {
    let server = server();
    let project = sharded(&server);
    std::fs::rename(project.path("results/s2"), project.path("theirs")).unwrap();
    project.run("merge s1 theirs --id all").exits(3);
    project.run("resume all").exits(2).says("--trust");
    project.run("resume all --trust").ok();
}

#[test]
fn other_plans_and_other_replies_are_refused_and_leave_nothing() {
    let server = Server::new(|request| Response::chat(&format!("Yes {}", request.earlier)));
    let project = Project::with_suite(
        &server,
        json!({ "prompt": "Hi", "checks": [{ "type": "contains", "value": "Yes" }] }),
    );
    project.run("run --id a").ok();
    project.run("run --id b").ok();
    project.edit_json("suite.json", |suite| suite["prompt"] = json!("Ho"));
    project.run("run --id c").ok();
    let before = project.files("results");
    let ran = project.run("merge a b --id all").exits(2);
    ran.says("target/1: results/a and results/b hold different replies");
    let ran = project.run("merge a c --id all").exits(2);
    ran.says(r#"suite.cases[0].prompts[0][0].content: "Hi" against "Ho""#);
    assert_eq!(project.files("results"), before);
}

#[test]
fn a_source_with_an_open_batch_job_must_be_resumed_first() {
    let server = server();
    let project = sharded(&server);
    let merge = |closed: bool| {
        let job = json!({
            "id": "b1", "token": "t", "model": "one", "route": 0, "calls": 2, "with_schema": false,
            "submitted": "2026-01-01T00:00:00Z", "status": "in_progress", "closed": closed,
        });
        let batches = json!({ "schema_version": 1, "kind": "batches", "jobs": [job] });
        project.write("results/s2/batches.json", batches.to_string());
        project.run("merge s1 s2 s3 --id all")
    };
    merge(false)
        .exits(2)
        .says("s2 has 1 open batch job")
        .says("resume it first");
    assert!(!project.path("results/all").exists());
    merge(true).ok();
}
