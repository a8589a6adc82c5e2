//! The user's own system as the target: a REST endpoint, a program, an agent CLI.

use serde_json::json;

use crate::providers::{KEY, RUN, asking, assert_keeps_no_key, first_reply, greeting};
use crate::support::{Response, Server};

const AWKWARD: &str = "say \"hi\" \\ {{ x }}\n$(true) ${TEST_KEY} 🐠";

#[test]
fn an_endpoint_gets_its_values_escaped_and_its_answer_is_found() {
    let server = Server::new(|request| {
        let echo = &request.headers["x-token"];
        Response::json(200, json!({ "out": [{ "text": "Hi" }], "echo": echo }))
    });
    let model = json!({
        "url": server.url() + "/{{ topic }}?q={{ topic }}",
        "headers": { "X-Token": "t ${TEST_KEY}" },
        "body": { "ask": "Q: {{ prompt }}", "history": "{{ messages }}", "n": 1 },
        "answer": "out[0].text",
    });
    let project = asking(
        model,
        json!({ "cases": [{ "prompt": AWKWARD, "topic": "a/b&c d" }] }),
    );
    project.run(RUN).ok();
    let sent = &server.requests()[0];
    assert_eq!(sent.path, "/v1/a%2Fb%26c%20d?q=a%2Fb%26c%20d");
    assert_eq!(sent.headers["x-token"], format!("t {KEY}"));
    let history = json!([{ "role": "user", "content": AWKWARD }]);
    assert_eq!(
        sent.json,
        json!({ "ask": format!("Q: {AWKWARD}"), "history": history, "n": 1 })
    );
    assert_eq!(project.read("results/r/m/1/target.txt"), "Hi");
    assert_keeps_no_key(&project);
}

#[test]
fn an_endpoint_needs_only_its_url() {
    let server = Server::new(|_| Response::pieces(200, vec![b"caf\xE9".to_vec()]));
    let project = greeting(json!({ "url": server.url() }));
    project.run(RUN).ok();
    assert_eq!(server.requests()[0].json, json!({ "prompt": "Hello?" }));
    let reply = first_reply(&project);
    assert_eq!(
        [&reply["text"], &reply["body_base64"]],
        ["caf\u{FFFD}", "Y2Fm6Q=="]
    );
}

#[test]
fn a_wrong_path_or_an_unset_variable_is_named() {
    let server = Server::new(|_| Response::json(200, json!({ "reply": "Hi" })));
    let unset = json!({ "url": server.url(), "headers": { "X-Token": "${UNSET}" } });
    greeting(unset).run(RUN).exits(2).says("UNSET is not set");
    assert!(server.requests().is_empty());
    let wrong = json!({ "url": server.url(), "answer": "text" });
    greeting(wrong)
        .run(RUN)
        .exits(3)
        .says("no `text`")
        .says(r#"{"reply":"Hi"}"#);
}

#[test]
fn a_missing_program_is_found_out_before_anything_is_written() {
    let project = greeting(json!({ "command": ["no-such-program"] }));
    project
        .run(RUN)
        .exits(2)
        .says("`no-such-program` was not found");
    assert!(project.files("results").is_empty());
}

#[cfg(unix)]
mod programs {
    use serde_json::Value;

    use super::*;
    use crate::support::Project;

    #[test]
    fn a_program_reads_the_prompt_in_a_scratch_folder() {
        let model = json!({ "command": ["sh", "agent.sh"] });
        let project = asking(model, json!({ "cases": [{ "prompt": AWKWARD }] }));
        project.write("agent.sh", "ls; touch litter; cat; printf %s \"$MOOD\"");
        project.write(".env", "MOOD=calm\n");
        project.run(RUN).ok();
        assert_eq!(
            project.read("results/r/m/1/target.txt"),
            format!("{AWKWARD}calm")
        );
        assert!(!project.path("litter").exists());
    }

    #[test]
    fn a_program_that_fails_or_overruns_leaves_the_call_missing() {
        let failing = json!({ "command": ["sh", "-c", "echo half; echo oops >&2; exit 4"] });
        greeting(failing)
            .run(RUN)
            .exits(3)
            .says("exit code 4: oops");
        let slow = json!({ "command": ["sleep", "600"], "timeout": 0.1 });
        greeting(slow).run(RUN).exits(3).says("time limit of 0.1 s");
    }

    /// A project whose agent CLI is a stand-in that notes what it is given and prints `lines`.
    fn agent(provider: &str, lines: &[Value]) -> Project {
        let model = json!({
            "id": format!("{provider}:big"), "command": ["sh", "cli.sh"], "options": ["--extra"],
        });
        let project = asking(
            model,
            json!({ "system": "Be brief.", "prompt": "--Hello?" }),
        );
        let script = "cd \"$(dirname \"$0\")\"; echo \"$*\" > given; cat >> given; cat output";
        project.write("cli.sh", script);
        let lines: Vec<String> = lines.iter().map(Value::to_string).collect();
        project.write("output", lines.join("\n"));
        project
    }

    #[test]
    fn codex_answers_with_its_last_message() {
        let item = |kind, text| json!({ "type": "item.completed", "item": { "type": kind, "text": text } });
        let usage = json!({ "input_tokens": 9, "cached_input_tokens": 4, "output_tokens": 2 });
        let project = agent(
            "codex",
            &[
                json!({ "type": "error", "message": "Reconnecting" }),
                item("agent_message", "Looking."),
                item("reasoning", "Hm."),
                item("agent_message", "Hi"),
                json!({ "type": "turn.completed", "usage": usage }),
            ],
        );
        project.run(RUN).ok();
        assert_eq!(
            project.read("given"),
            "exec --json --skip-git-repo-check --ephemeral --model big --extra -\n\
             [system]\nBe brief.\n\n[user]\n--Hello?"
        );
        let reply = first_reply(&project);
        assert_eq!([&reply["text"], &reply["reasoning"]], ["Hi", "Hm."]);
        let usage = json!({ "input_tokens": 9, "output_tokens": 2, "cached_tokens": 4 });
        assert_eq!(reply["usage"], usage);

        let failed = json!({ "type": "turn.failed", "error": { "message": "401 Unauthorized" } });
        agent("codex", &[item("agent_message", "Hi"), failed])
            .run(RUN)
            .exits(3)
            .says("log in");
    }

    #[test]
    fn claude_code_reports_its_cost_and_its_errors_are_no_answers() {
        let mut result = json!({
            "type": "result", "subtype": "success", "is_error": false, "result": "Hi",
            "total_cost_usd": 0.25, "modelUsage": { "big-1": { "outputTokens": 2 } },
        });
        let project = agent("claude-code", &[result.clone()]);
        project.run(RUN).ok();
        assert_eq!(
            project.read("given"),
            "-p --output-format json --model big --system-prompt Be brief. --extra\n--Hello?"
        );
        let reply = first_reply(&project);
        assert_eq!([&reply["text"], &reply["served_model"]], ["Hi", "big-1"]);
        assert_eq!(reply["cost"], 0.25);

        (result["is_error"], result["result"]) = (true.into(), "Overloaded".into());
        agent("claude-code", &[result])
            .run(RUN)
            .exits(3)
            .says("Overloaded");
    }

    #[test]
    fn copilot_gets_its_prompt_on_standard_input() {
        let project = agent("copilot", &[json!(42)]);
        project.run(RUN).ok();
        let given = project.read("given");
        assert!(
            given.starts_with("-s --no-ask-user --model big --extra\n[system]"),
            "{given}"
        );
        assert_eq!(first_reply(&project)["text"], "42");
    }
}

#[test]
fn a_body_may_be_json_text_and_reads_keys_only_in_its_template() {
    let server = Server::new(|_| Response::json(200, json!("Hi")));
    let body = r#"{"q": "{{ prompt }}", "key": "${TEST_KEY}", "cost": "${{ price }}"}"#;
    let project = asking(
        json!({ "url": server.url(), "body": body }),
        json!({ "cases": [{ "prompt": AWKWARD, "price": 3 }] }),
    );
    project.run(RUN).ok();
    assert_eq!(
        server.requests()[0].json,
        json!({ "q": AWKWARD, "key": KEY, "cost": "$3" })
    );
    assert_keeps_no_key(&project);
}

#[test]
fn a_faulty_body_or_address_is_refused_before_any_call() {
    let server = Server::new(|_| Response::json(200, json!("Hi")));
    let cases = json!({ "cases": [{ "prompt": "A", "topic": "t" }, { "prompt": "B" }] });
    for (path, body, words) in [
        ("", json!("q={{ prompt }}"), "no JSON object"),
        ("", json!(r#"{"api_key": "abc"}"#), "holds a key"),
        ("", json!({ "q": "${UNSET}" }), "UNSET is not set"),
        ("", json!({ "q": ["{{ topic }}"] }), "for the case `2`"),
        ("/{{ topik }}", json!({}), "the `url` of the model `m`"),
    ] {
        let model = json!({ "url": server.url() + path, "body": body });
        asking(model, cases.clone()).run(RUN).exits(2).says(words);
    }
    assert!(server.requests().is_empty());
    let optional = json!({ "url": server.url(), "body": { "q": "{{ topic | default('') }}" } });
    asking(optional, cases).run(RUN).ok();
}
