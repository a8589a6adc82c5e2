//! Tool use: the loop, its limit, its transcript, and resuming in the middle of it.

use serde_json::{Value, json};

use crate::support::{Project, Response, Server};

fn calling(name: &str, arguments: &str) -> Response {
    let call = json!({ "id": "c1", "type": "function", "function": { "name": name, "arguments": arguments } });
    Response::message(
        json!({ "content": null, "tool_calls": [call] }),
        "tool_calls",
    )
}

fn suite() -> Value {
    let results = json!([{ "when": { "city": "Oslo" }, "result": "3 degrees" }]);
    json!({
        "prompt": "Weather in Oslo?",
        "tools": [{ "name": "weather", "description": "The weather.", "results": results }],
        "max_steps": 4,
        "questions": ["Did it look the weather up?"],
        "checks": [{ "type": "tool_called", "tool": "weather", "arguments": { "city": "Oslo" } }],
    })
}

#[test]
fn the_loop_goes_on_after_a_resume_and_judges_see_the_calls() {
    let server = Server::new(|request| match (request.is_judge(), request.earlier) {
        (true, _) => Response::chat("yes"),
        (false, 0) => calling("weather", "{broken"),
        (false, 1) => calling("weather", r#"{"city": "Oslo", "unit": "C"}"#),
        (false, 2) => Response::error(500, "down"),
        (false, _) => Response::chat(&format!("It is {}.", request.prompt())),
    });
    let project = Project::with_suite(&server, suite());
    project.run("run --id a --max-retries 0").exits(3);
    assert_eq!(
        project.run("resume a").ok().json()["models"][0]["score"]["mean"],
        1.0
    );
    assert_eq!(
        project.read("results/a/target/1/target.txt"),
        "It is 3 degrees."
    );
    let requests = server.requests();
    assert!(requests[1].prompt().contains("not a JSON object"));
    assert_eq!((requests.len(), &requests[3].json), (5, &requests[2].json));
    assert!(
        requests[4]
            .prompt()
            .contains("calls weather with {\"city\":\"Oslo\"")
    );
    assert_eq!(
        project.json("results/a/target/1/meta.json")["tool_use"]
            .as_array()
            .unwrap()
            .len(),
        4
    );
}

#[test]
fn a_model_that_never_stops_calling_fails_at_the_step_limit() {
    let server = Server::new(|_| calling("nonesuch", "{}"));
    let project = Project::with_suite(&server, suite());
    assert_eq!(project.run("run --id a").ok().json()["runs"]["failed"], 1);
    assert_eq!(
        project.json("results/a/target/1/meta.json")["outcome"],
        "limit"
    );
    assert_eq!(server.requests().len(), 4);
}

#[cfg(unix)]
#[test]
fn a_server_gets_its_env_and_a_literal_key_there_is_refused() {
    let server = Server::saying("Hi", "yes");
    let project = |token: &str| {
        let args = ["-c", "echo $LEVEL $APP_TOKEN > seen"];
        let files =
            json!({ "command": "sh", "args": args, "env": { "LEVEL": 3, "APP_TOKEN": token } });
        let suite = json!({ "prompt": "Hi?", "mcpServers": { "files": files } });
        Project::with_suite(&server, suite).env("MINE", "sesame")
    };
    let started = project("t-${MINE}");
    started.run("run").exits(2).says("did not list its tools");
    assert_eq!(started.read("seen"), "3 t-sesame\n");
    project("${UNSET}")
        .run("run")
        .exits(2)
        .says("UNSET is not set");
    let refused = project("sesame").run("run").exits(2).says("holds a key");
    assert!(!refused.stderr.contains("sesame"));
}
