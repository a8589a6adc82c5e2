//! `parse`: how replies are read, outside any run set.

use serde_json::{Value, json};

use crate::support::Project;

fn values(project: &Project, reply: &str, flags: &str) -> Value {
    project.write("reply.txt", reply);
    let shown = project.run(&format!("parse reply.txt {flags}")).ok().json();
    let items = shown["items"].as_array().unwrap().iter();
    items.map(|item| item["value"].clone()).collect()
}

#[test]
fn a_reply_is_read_as_what_the_flags_say_was_asked() {
    let project = Project::new();
    project.write(
        "suite.json",
        r#"{"questions": ["Polite?", "Short?", "True?"]}"#,
    );
    let list = "1. Yes\n2. No\n";
    assert_eq!(values(&project, list, ""), json!(["yes", "no"]));
    assert_eq!(
        values(&project, list, "-q Polite? -q Short?"),
        json!(["yes", "no"])
    );
    assert_eq!(
        values(&project, list, "--suite suite.json"),
        json!(["yes", "no", null])
    );
    assert_eq!(values(&project, "Rating: 7", "--scale 1-10"), json!([7.0]));
    assert_eq!(
        values(&project, "Rating: 7", "--scale -2..2"),
        json!([null])
    );
    assert_eq!(
        values(&project, "B", "--choices A,B"),
        json!([{ "choice": "B" }])
    );
    project
        .run("parse reply.txt --scale 5-1")
        .exits(2)
        .says("is not a scale");
}

#[test]
fn many_replies_are_read_in_the_form_of_their_labels_and_scored() {
    let project = Project::new();
    let lines = [
        json!({ "id": "a", "kind": "checklist", "questions": ["P?", "Q?"], "reply": "1. Yes", "expected": ["yes", null] }),
        json!({ "id": "b", "kind": "rating", "scale": [1, 5], "reply": "Score: 4", "expected": 4.0 }),
        json!({ "id": "c", "kind": "choice", "choices": ["A", "B"], "reply": "A", "expected": "B" }),
        json!({ "id": "d", "kind": "choice", "choices": ["A", "B"], "reply": "", "expected": "B" }),
        json!({ "id": 5, "kind": "checklist", "questions": ["P?"], "reply": "No." }),
    ];
    project.write(
        "replies.jsonl",
        lines.map(|line| format!("{line}\n")).concat(),
    );
    let ran = project.run("parse --jsonl replies.jsonl").ok();
    let ran = ran.says(
        "Of 4 with an expected reading: 2 (50.0%) wholly right, 1 (25.0%) with a wrong verdict",
    );
    assert_eq!(
        ran.stdout.lines().collect::<Vec<_>>(),
        [
            r#"{"id":"a","reading":["yes",null]}"#,
            r#"{"id":"b","reading":4}"#,
            r#"{"id":"c","reading":"A"}"#,
            r#"{"id":"d","reading":null}"#,
            r#"{"id":5,"reading":["no"]}"#,
        ]
    );
    project.write("bad.jsonl", "\n{\"kind\": \"rating\", \"reply\": \"4\"}\n");
    project
        .run("parse --jsonl bad.jsonl")
        .exits(2)
        .says("bad.jsonl:2: this line needs `scale`");
}
