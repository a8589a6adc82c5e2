//! Tournaments: pairs in both orders, ratings, and position bias.

use serde_json::{Value, json};

use crate::support::{Project, Request, Response, Server};

const MODELS: [&str; 3] = ["weak", "strong", "fair"];

fn answer(request: &Request) -> Response {
    let stars = match request.model() {
        "strong" => 3,
        "fair" => 2,
        _ => 1,
    };
    Response::chat(&format!("{} {}", request.prompt(), "*".repeat(stars)))
}

/// Picks the answer with more stars.
fn just(request: &Request) -> Response {
    let Some((a, b)) = request.prompt().split_once("<<<RESPONSE B") else {
        return answer(request);
    };
    Response::chat(if a.matches('*').count() > b.matches('*').count() {
        "[[A]]"
    } else {
        "[[B]]"
    })
}

fn project(server: &Server, cases: usize) -> Project {
    let cases: Vec<Value> = (0..cases)
        .map(|case| json!({ "prompt": format!("case {case}") }))
        .collect();
    let project = Project::with_suite(
        server,
        json!({ "cases": cases, "tournament": "Which is more helpful?" }),
    );
    project.edit_json("config.json", |config| {
        config["models"] = MODELS.map(|id| server.model(id)).into()
    });
    project
}

#[test]
fn each_pair_is_judged_in_both_orders_and_a_clear_leader_wins() {
    let server = Server::new(just);
    let project = project(&server, 12);
    let summary = project.run("run --id a").ok().json();
    let tournament = &summary["tournament"];
    let ranked: Vec<&Value> = tournament["ratings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|rated| &rated["model"])
        .collect();
    assert_eq!(ranked, ["strong", "fair", "weak"]);
    assert_eq!(
        (&tournament["winner"], &tournament["ratings"][0]["wins"]),
        (&json!("strong"), &json!(24))
    );
    assert_eq!(
        (
            &tournament["position_bias"]["first_wins"],
            &tournament["position_bias"]["biased"]
        ),
        (&json!(0.5), &json!(false))
    );
    assert_eq!(
        (server.count("judge"), &summary["usage"]["judge"]["calls"]),
        (72, &json!(72))
    );
    assert_eq!(
        project.json("results/a/_pairs/weak/strong/1/judge_tallies.json")["score"],
        0.0
    );
    let prompt = project.read("results/a/_pairs/weak/strong/1/judge_2_prompt_try1.txt");
    assert!(prompt.contains("more helpful") && MODELS.iter().all(|name| !prompt.contains(name)));
    assert_eq!(project.run("resume a").ok().json(), summary);
    assert_eq!(server.count("judge"), 72);
}

#[test]
fn two_cases_name_no_winner() {
    let summary = project(&Server::new(just), 2).run("run").ok().json();
    assert_eq!(
        (
            &summary["tournament"]["pairs"]["decided"],
            &summary["tournament"]["winner"]
        ),
        (&json!(6), &json!(null))
    );
}

#[test]
fn a_judge_that_always_picks_the_first_answer_is_called_biased_and_ranks_nobody() {
    let server = Server::new(|request| {
        if request.is_judge() {
            Response::chat("[[A]]")
        } else {
            answer(request)
        }
    });
    let summary = project(&server, 12).run("run").ok().json();
    let tournament = &summary["tournament"];
    assert_eq!(
        (
            &tournament["position_bias"]["biased"],
            &tournament["position_bias"]["inconsistent"]
        ),
        (&json!(true), &json!(36))
    );
    assert_eq!(
        (&tournament["winner"], &tournament["ratings"][0]["elo"]),
        (&json!(null), &json!(1000.0))
    );
}

#[test]
fn missing_pairs_are_resumed_and_unreadable_ones_stay_unknown() {
    let server = Server::new(|request| match request.earlier {
        0 if request.is_judge() => Response::error(401, "no key"),
        _ if request.is_judge() && request.prompt().contains("case 1") => {
            Response::chat("Hard to say.")
        }
        _ => just(request),
    });
    let project = project(&server, 2);
    assert_eq!(
        project.run("run --id a").exits(3).json()["status"],
        "incomplete"
    );
    let summary = project.run("resume a").ok().json();
    assert_eq!(
        summary["tournament"]["pairs"],
        json!({ "planned": 6, "decided": 3, "unknown": 3, "missing": 0 })
    );
    assert_eq!(
        (server.count("strong"), server.count("judge")),
        (2, 1 + 6 + 18)
    );
}

#[test]
fn compare_points_to_the_ratings_where_nothing_else_is_scored() {
    let server = Server::new(just);
    let project = project(&server, 1);
    project.run("run --id a").ok();
    let warnings = project.run("compare a").ok().json()["warnings"].to_string();
    assert!(warnings.contains("`tallybook show a`"), "{warnings}");
}
