//! Prices, estimates and the limit on cost.

use serde_json::{Value, json};

use crate::support::{Project, Response, Server};

/// 20 tokens in and 10 out come to a cent.
fn priced(server: &Server) -> Project {
    let project = Project::simple(server);
    project.edit_json("config.json", |config| {
        config["models"][0]["price"] = json!({ "input": 250, "output": 500 });
        config["judges"]["models"][0]["price"] = json!({ "input": 250, "output": 500 });
    });
    project
}

#[test]
fn the_providers_figure_outranks_the_users_price_which_outranks_the_list() {
    let listed = |id| json!({ "id": id, "pricing": { "prompt": "0.001", "completion": "0.002" } });
    let list = json!({ "data": (["v/billed", "v/priced", "v/listed", "v/judge"].map(listed)) });
    let server = Server::new(move |request| {
        let cost = (request.model() == "v/billed").then_some(0.5);
        let usage = json!({ "prompt_tokens": 20, "completion_tokens": 10, "cost": cost });
        let choices =
            json!([{ "message": { "content": "1. yes\n2. no" }, "finish_reason": "stop" }]);
        Response::json(
            200,
            if request.method == "GET" {
                list.clone()
            } else {
                json!({ "choices": choices, "usage": usage })
            },
        )
    });
    let project = Project::simple(&server)
        .env("OPENROUTER_KEY", "test-key")
        .env("OPENROUTER_BASE_URL", &server.url());
    let price = json!({ "input": 250, "output": 500 });
    project.edit_json("config.json", |config| {
        config["models"] = json!([{ "id": "v/billed", "price": price }, { "id": "v/priced", "price": price }, "v/listed"]);
    });
    let summary = project.run("run --judge v/judge").ok().json();
    let costs: Vec<&Value> = (0..3)
        .map(|model| &summary["models"][model]["usage"]["target"]["cost"])
        .collect();
    assert_eq!(costs, [0.5, 0.01, 0.04]);
    assert_eq!(summary["usage"]["judge"]["cost"], 0.12);
}

#[test]
fn a_judges_further_tries_are_paid_for_too() {
    let server = Server::saying("Hi.", "Hmm.");
    let usage = &priced(&server).run("run").ok().json()["usage"];
    assert_eq!(
        (&usage["target"]["cost"], &usage["judge"]["cost"]),
        (&json!(0.01), &json!(0.03))
    );
}

#[test]
fn a_dry_run_counts_the_calls_and_makes_none() {
    let server = Server::saying("Hi.", "1. yes\n2. no");
    let project = priced(&server);
    let estimate = project
        .run("run --dry-run --runs 10 --passes 5")
        .ok()
        .json();
    assert_eq!(
        (&estimate["target_calls"], &estimate["judge_calls"]),
        (&json!(10), &json!(50))
    );
    assert_eq!(estimate["models"][0]["cost"], 2.505);
    assert!(server.requests().is_empty() && !project.path("results").exists());
    assert_eq!(
        Project::simple(&server).run("run --dry-run").ok().json()["cost"],
        json!(null)
    );
}

#[test]
fn max_cost_stops_the_run_and_resume_finishes_it() {
    let server = Server::saying("Hi.", "1. yes\n2. no");
    let project = priced(&server);
    project
        .run("run --id a --runs 10 --max-cost 0.05")
        .exits(3)
        .says("--max-cost");
    assert_eq!(server.requests().len(), 5);
    project.run("resume a --max-cost 0.07").exits(3);
    assert_eq!(server.requests().len(), 7);
    project.run("resume a").ok();
    assert_eq!(server.requests().len(), 20);
}

#[test]
fn max_cost_does_not_take_an_unknown_price_for_nothing() {
    let server = Server::saying("Hi.", "1. yes\n2. no");
    Project::simple(&server)
        .run("run --runs 10 --max-cost 1")
        .exits(3)
        .says("`price`");
    assert_eq!(server.requests().len(), 1);
}

#[test]
fn a_dry_run_warns_of_a_lacking_key_and_refuses_all_else() {
    let server = Server::saying("Hi.", "1. yes");
    let project = priced(&server);
    project.edit_json("config.json", |config| {
        config["models"][0]["api_key_env"] = json!("MY_KEY")
    });
    let estimate = project.run("run --dry-run").ok().says("set MY_KEY").json();
    assert_eq!(estimate["calls"], 2);
    project.run("run").exits(2).says("set MY_KEY");
    project.edit_json("config.json", |config| {
        config["models"][0]["provider"] = json!("anthropic");
        config["models"][0]["seed"] = json!(1);
    });
    project.run("run --dry-run").exits(2).says("seed");
    assert!(server.requests().is_empty());
}
