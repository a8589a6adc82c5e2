//! `compare`, within a run set and between run sets.

use serde_json::{Value, json};

use crate::support::{Project, Response, Server};

/// Model `knows-N` answers the prompts that end in a number below N. A judge says yes to a right
/// answer, however many questions it is asked.
fn school() -> Server {
    Server::new(|request| {
        if request.is_judge() {
            let verdict = if request.prompt().contains("\nright\n") {
                "yes"
            } else {
                "no"
            };
            let asked = (1..=2).filter(|n| request.prompt().contains(&format!("\n{n}. ")));
            let verdicts: Value = asked.map(|n| (n.to_string(), verdict)).collect();
            return Response::chat(&verdicts.to_string());
        }
        let number = |text: &str| text.rsplit(['-', ' ']).next()?.parse::<usize>().ok();
        let asked = number(request.prompt()).unwrap_or(request.earlier);
        Response::chat(if Some(asked) < number(request.model()) {
            "right"
        } else {
            "wrong"
        })
    })
}

fn exam(numbers: impl IntoIterator<Item = usize>) -> Value {
    let case = |n| json!({ "id": format!("c{n}"), "prompt": format!("Task {n}") });
    let cases = Vec::from_iter(numbers.into_iter().map(case));
    json!({ "name": "exam", "cases": cases, "checks": [{ "type": "equals", "value": "right" }] })
}

/// Runs `suite` as the run set `id`. Each model is a name and how much it knows.
fn sit(project: &Project, server: &Server, id: &str, suite: &Value, models: &[(&str, u32)]) {
    let model = |(name, knows): &(&str, u32)| {
        let mut model = server.model(&format!("knows-{knows}"));
        model["name"] = json!(name);
        model
    };
    let models = Vec::from_iter(models.iter().map(model));
    let config = json!({ "suite": suite, "models": models, "judges": [server.model("judge")] });
    project.write("config.json", config.to_string());
    project
        .run(&format!("run --config config.json --id {id}"))
        .ok();
}

#[test]
fn models_are_told_apart_only_by_enough_flipped_cases() {
    let (server, project) = (school(), Project::new());
    sit(
        &project,
        &server,
        "set",
        &exam(0..12),
        &[("top", 12), ("near", 10), ("low", 2)],
    );
    let found = project.run("compare set").ok().json();
    let [close, far, _] = &found["pairs"].as_array().unwrap()[..] else {
        panic!("{found}");
    };
    assert_eq!(
        [&far["a"], &far["b"], &far["test"]],
        ["top", "low", "mcnemar_exact"]
    );
    assert_eq!(far["p_value"], 2.0 / 1024.0);
    assert_eq!(far["p_adjusted"], 6.0 / 1024.0);
    assert_eq!([&far["verdict"], &far["effect"]], ["a is higher", "large"]);
    assert_eq!(far["difference"], 0.8333333333);
    assert_eq!(close["verdict"], "cannot tell apart");
    assert!(close["more_cases"].as_u64().unwrap() > 12);

    let two = project
        .run("compare set --model top --model low")
        .ok()
        .json();
    assert_eq!(two["pairs"][0]["p_adjusted"], 2.0 / 1024.0);
    project
        .run("compare set --model tpo")
        .exits(2)
        .says("did you mean top?");
    project
        .run("compare set --model top")
        .exits(2)
        .says("nothing to compare");
}

#[test]
fn repeats_of_one_unscored_prompt_are_compared_on_each_question() {
    let (server, project) = (school(), Project::new());
    let suite = json!({ "prompt": "Hello?", "runs": 10, "questions": ["Is it right?"] });
    sit(
        &project,
        &server,
        "set",
        &suite,
        &[("often", 9), ("seldom", 3)],
    );
    let pair = &project.run("compare set").ok().json()["pairs"][0];
    assert_eq!(
        [&pair["question"], &pair["test"]],
        ["Is it right?", "fisher_exact"]
    );
    assert_eq!(pair["p_value"], 0.0197666111);
    assert_eq!(pair["runs"], json!([10, 10]));
}

#[test]
fn variants_of_one_model_are_compared() {
    let (server, project) = (school(), Project::new());
    let mut suite = exam([]);
    suite["cases"] = (0..8).map(|n| json!({ "n": n })).collect();
    suite["variants"] =
        json!({ "plain": { "prompt": "Task {{ n }}" }, "hard": { "prompt": "Task 9{{ n }}" } });
    sit(&project, &server, "set", &suite, &[("model", 8)]);
    let pair = &project.run("compare set").ok().json()["pairs"][0];
    assert_eq!(
        [&pair["a"], &pair["b"], &pair["verdict"]],
        ["plain", "hard", "a is higher"]
    );
}

#[test]
fn run_sets_are_matched_by_case_id_and_their_changes_listed() {
    let (server, project) = (school(), Project::new());
    let (mut before, mut after) = (exam(0..6), exam((1..7).rev()));
    after["cases"][5]["prompt"] = json!("Please do task 1");
    before["cases"][2]["expected"] = json!("one thing");
    after["cases"][4]["expected"] = json!("another");
    sit(&project, &server, "before", &before, &[("model", 9)]);
    sit(&project, &server, "after", &after, &[("model", 5)]);
    let pair = &project.run("compare before after").ok().json()["pairs"][0];
    assert_eq!([&pair["a"], &pair["b"]], ["before", "after"]);
    assert_eq!(
        pair["flipped"],
        json!([{ "case": "c5", "to": "fail", "means": [1.0, 0.0] }])
    );
    assert_eq!(
        json!([pair["added"], pair["removed"], pair["reworded"]]),
        json!([["c6"], ["c0"], ["c1"]])
    );
    assert_eq!(
        pair["not_comparable"],
        json!([{ "what": "case", "name": "c2", "change": "edited" }])
    );
    assert_eq!(
        (&pair["cases"], &pair["difference"]),
        (&json!(4), &json!(0.25))
    );
}

#[test]
fn a_case_inserted_among_unnamed_ones_flips_nothing() {
    let (server, project) = (school(), Project::new());
    for (id, numbers) in [("before", &[1, 9, 2][..]), ("after", &[8, 1, 9, 2])] {
        let mut suite = exam([]);
        suite["cases"] = numbers
            .iter()
            .map(|n| json!({ "prompt": format!("Task {n}") }))
            .collect();
        sit(&project, &server, id, &suite, &[("model", 5)]);
    }
    let pair = &project.run("compare before after").ok().json()["pairs"][0];
    assert_eq!(
        json!([pair["flipped"], pair["added"], pair["cases"]]),
        json!([[], ["1"], 3])
    );
}

#[test]
fn an_edited_question_is_left_out_of_both_scores() {
    let (server, project) = (school(), Project::new());
    let suite = |second: &str, expect: &str| {
        let mut suite = exam(0..8);
        suite["checks"] = json!([]);
        suite["questions"] =
            json!([{ "text": "Right?", "expect": "yes" }, { "text": second, "expect": expect }]);
        suite
    };
    sit(
        &project,
        &server,
        "before",
        &suite("Kind?", "yes"),
        &[("model", 8)],
    );
    sit(
        &project,
        &server,
        "after",
        &suite("Rude?", "no"),
        &[("model", 8)],
    );
    let found = project.run("compare before after").ok().json();
    assert_eq!(found["sides"][1]["score"]["mean"], 0.5);
    assert_eq!(found["pairs"][0]["means"], json!([1.0, 1.0]));
    let edit = json!({ "what": "question", "name": "Rude?", "change": "edited", "was": "Kind?" });
    assert_eq!(found["pairs"][0]["not_comparable"], json!([edit]));

    sit(&project, &server, "other", &exam(0..8), &[("model", 8)]);
    let pair = &project.run("compare before other").ok().json()["pairs"][0];
    assert_eq!(
        (&pair["verdict"], &pair["p_value"]),
        (&json!("not comparable"), &Value::Null)
    );
}

#[test]
fn between_run_sets_a_model_meets_its_namesake_or_else_the_others() {
    let (server, project) = (school(), Project::new());
    sit(&project, &server, "old", &exam(0..2), &[("x", 1), ("y", 2)]);
    sit(&project, &server, "new", &exam(0..2), &[("y", 2), ("x", 1)]);
    sit(&project, &server, "rival", &exam(0..2), &[("z", 2)]);
    let names = |sources: &str| -> Value {
        let found = project.run(&format!("compare {sources}")).ok().json();
        let pairs = found["pairs"].as_array().unwrap().iter();
        pairs.map(|pair| json!([pair["a"], pair["b"]])).collect()
    };
    assert_eq!(
        names("old new"),
        json!([["old / x", "new / x"], ["old / y", "new / y"]])
    );
    assert_eq!(
        names("old rival"),
        json!([["old / x", "rival / z"], ["old / y", "rival / z"]])
    );
}
