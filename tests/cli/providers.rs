//! Each service's protocol, from the request that the binary sends to the record that it keeps.

use serde_json::{Value, json};

use crate::support::{Project, Response, Server};

pub(crate) const KEY: &str = "sk-test-0123456789";
pub(crate) const RUN: &str = "run --config config.json --id r --max-retries 0";

/// A project that puts `suite` to `model`, under the name `m`.
pub(crate) fn asking(mut model: Value, suite: Value) -> Project {
    model["name"] = "m".into();
    let project = Project::on_disk().env("TEST_KEY", KEY);
    let config = json!({ "suite": suite, "models": [model] });
    project.write("config.json", config.to_string());
    project
}

pub(crate) fn greeting(model: Value) -> Project {
    asking(model, json!({ "prompt": "Hello?" }))
}

pub(crate) fn first_reply(project: &Project) -> Value {
    project.jsonl("results/r/m/1/calls.jsonl")[0]["reply"].take()
}

pub(crate) fn assert_keeps_no_key(project: &Project) {
    for (name, bytes) in project.files("results") {
        assert!(!String::from_utf8_lossy(&bytes).contains(KEY), "{name}");
    }
}

fn origin(server: &Server) -> String {
    server.url().replace("/v1", "")
}

fn model(provider: &str, server: &Server) -> Value {
    json!({ "id": "a/b", "provider": provider, "base_url": origin(server), "api_key_env": "TEST_KEY" })
}

fn with(mut model: Value, more: Value) -> Value {
    let fields = more.as_object().unwrap().clone();
    model.as_object_mut().unwrap().extend(fields);
    model
}

fn fixtures(name: &str) -> Value {
    let root = env!("CARGO_MANIFEST_DIR");
    let file = std::fs::read(format!("{root}/tests/fixtures/protocols/{name}.json"));
    serde_json::from_slice(&file.unwrap()).unwrap()
}

fn fixture(provider: &str, name: &str) -> Response {
    let all = fixtures(provider);
    let mut all = all.as_array().unwrap().iter();
    response(all.find(|one| one["name"] == name).unwrap())
}

fn response(fixture: &Value) -> Response {
    let status = fixture["status"].as_u64().unwrap().try_into().unwrap();
    let bytes = |event: &Value| event.as_str().unwrap().into();
    match fixture["stream"].as_array() {
        Some(events) => Response::pieces(status, events.iter().map(bytes).collect()),
        None => Response::json(status, fixture["body"].clone()),
    }
}

/// Serves `first` to the first chat call and `later` to any other, and has no list of models.
fn serving(first: Response, later: Response) -> Server {
    Server::new(
        move |request| match (request.method.as_str(), request.earlier) {
            ("GET", _) => Response::error(404, "no list"),
            (_, 0) => first.clone(),
            _ => later.clone(),
        },
    )
}

fn always(response: Response) -> Server {
    serving(response.clone(), response)
}

fn suite_with_a_tool() -> Value {
    json!({ "prompt": "Hello?", "tools": [{ "name": "weather", "result": "sunny" }] })
}

fn records_every_fixture(provider: &str) {
    for one in fixtures(provider).as_array().unwrap() {
        let server = serving(response(one), fixture(provider, "answer"));
        let stream = json!({ "stream": one["stream"].is_array() });
        let project = asking(with(model(provider, &server), stream), suite_with_a_tool());
        let ran = project.run(RUN);
        if one["fault"].is_string() && one["fault"] != "rate_limited" {
            ran.exits(3);
        }
        let mut reply = first_reply(&project);
        for call in reply["tool_calls"].as_array_mut().into_iter().flatten() {
            call.as_object_mut().unwrap().shift_remove("id");
        }
        for (field, expected) in one["reply"].as_object().unwrap() {
            assert_eq!(&reply[field], expected, "{field} of {}", one["name"]);
        }
        assert_eq!(reply["http_status"], one["status"]);
        if one["stream"].is_null() {
            assert_eq!(reply["body"], one["body"].to_string());
        }
    }
}

#[test]
fn openai_replies_are_told_apart() {
    records_every_fixture("openai");
}

#[test]
fn openrouter_replies_are_told_apart() {
    records_every_fixture("openrouter");
}

#[test]
fn anthropic_replies_are_told_apart() {
    records_every_fixture("anthropic");
}

#[test]
fn gemini_replies_are_told_apart() {
    records_every_fixture("gemini");
}

#[test]
fn ollama_replies_are_told_apart() {
    records_every_fixture("ollama");
}

#[test]
fn each_provider_is_reached_through_its_usual_variables() {
    let table = "
        openrouter OPENROUTER_BASE_URL OPENROUTER_API_KEY authorization /chat/completions
        openai OPENAI_BASE_URL OPENAI_API_KEY authorization /chat/completions
        azure AZURE_OPENAI_ENDPOINT AZURE_OPENAI_API_KEY api-key /openai/v1/chat/completions
        azure AZURE_OPENAI_ENDPOINT AZURE_OPENAI_AD_TOKEN authorization /openai/v1/chat/completions
        anthropic ANTHROPIC_BASE_URL ANTHROPIC_API_KEY x-api-key /v1/messages
        gemini GOOGLE_GEMINI_BASE_URL GEMINI_API_KEY x-goog-api-key /v1beta/models/m:generateContent
        ollama OLLAMA_HOST OLLAMA_API_KEY authorization /api/chat
        lmstudio LMSTUDIO_BASE_URL LM_API_TOKEN authorization /v1/chat/completions";
    for line in table.trim().lines() {
        let row: Vec<&str> = line.split_whitespace().collect();
        let [provider, address, key, header, path] = row[..].try_into().unwrap();
        let server = always(Response::error(401, &format!("{KEY} is wrong")));
        let project = greeting(json!({ "id": "m", "provider": provider }));
        project.write(
            ".env",
            format!("{address}={}/\n{key}={KEY}\n", origin(&server)),
        );
        let ran = project.run(RUN).exits(3).says(&format!("the key in {key}"));
        let sent = server.requests().pop().unwrap();
        assert_eq!(sent.path, path);
        assert!(sent.headers[header].ends_with(KEY), "{provider}");
        assert!(!ran.stderr.contains(KEY) && !ran.stdout.contains(KEY));
        assert_keeps_no_key(&project);
    }
}

#[test]
fn azure_takes_the_dated_style_when_a_version_is_set() {
    let server = always(Response::chat("Hi"));
    let dated = json!({ "id": "my gpt", "api_version": "2024-10-21", "max_tokens": 9 });
    greeting(with(model("azure", &server), dated)).run(RUN).ok();
    let sent = &server.requests()[0];
    let path = "/openai/deployments/my%20gpt/chat/completions?api-version=2024-10-21";
    assert_eq!(sent.path, path);
    assert_eq!(sent.json["max_completion_tokens"], 9);
}

#[test]
fn a_compatible_server_gets_no_key_and_only_the_parameters_that_were_set() {
    let server = always(Response::chat(" Hi\r\n"));
    let project = greeting(with(server.model("x"), json!({ "max_tokens": 9 })));
    let project = project.env("OPENAI_API_KEY", KEY);
    project.run(RUN).ok();
    let sent = &server.requests()[0];
    assert!(!sent.headers.contains_key("authorization"));
    let messages = json!([{ "role": "user", "content": "Hello?" }]);
    assert_eq!(
        sent.json,
        json!({ "model": "x", "messages": messages, "max_tokens": 9 })
    );
    assert_eq!(
        first_reply(&project)["parameters"],
        json!({ "model": "x", "max_tokens": 9 })
    );
    assert_eq!(project.read("results/r/m/1/target.txt"), " Hi\r\n");
}

#[test]
fn openrouter_may_neither_drop_a_parameter_nor_cut_the_prompt() {
    let server = always(Response::chat("Hi"));
    let extra = json!({ "provider": { "only": ["near"] }, "plugins": [{ "id": "web" }] });
    let settings = json!({ "extra": extra, "reasoning_effort": "low" });
    greeting(with(model("openrouter", &server), settings))
        .run(RUN)
        .ok();
    let sent = server.requests().pop().unwrap().json;
    assert_eq!(
        sent["provider"],
        json!({ "require_parameters": true, "only": ["near"] })
    );
    let off = json!({ "id": "context-compression", "enabled": false });
    assert_eq!(sent["plugins"], json!([{ "id": "web" }, off]));
    assert_eq!(sent["reasoning"], json!({ "effort": "low" }));
}

#[test]
fn ollama_may_not_cut_the_prompt() {
    let server = always(fixture("ollama", "answer"));
    let settings = json!({ "max_tokens": 9, "extra": { "options": { "num_ctx": 8192 } } });
    greeting(with(model("ollama", &server), settings))
        .run(RUN)
        .ok();
    let sent = &server.requests()[0].json;
    assert_eq!(
        [&sent["truncate"], &sent["shift"], &sent["stream"]],
        [false; 3]
    );
    assert_eq!(
        sent["options"],
        json!({ "num_predict": 9, "num_ctx": 8192 })
    );
}

#[test]
fn a_parameter_that_cannot_be_used_is_named() {
    let server = always(fixture("openai", "refused parameter"));
    let warm = with(model("openai", &server), json!({ "temperature": 0.5 }));
    greeting(warm)
        .run(RUN)
        .exits(3)
        .says("refuses `temperature`");
    let seeded = with(model("anthropic", &server), json!({ "seed": 1 }));
    greeting(seeded).run(RUN).exits(2).says("has no `seed`");
    assert_eq!(server.requests().len(), 1);
}

#[test]
fn signed_thinking_goes_back_with_a_tools_result() {
    for (provider, signature, result) in [
        (
            "anthropic",
            "/messages/1/content/0/signature",
            "/messages/2/content/0/content",
        ),
        (
            "gemini",
            "/contents/1/parts/0/thoughtSignature",
            "/contents/2/parts/0/functionResponse/response/output",
        ),
    ] {
        let server = serving(
            fixture(provider, "streamed tool call"),
            fixture(provider, "answer"),
        );
        let project = asking(model(provider, &server), suite_with_a_tool());
        project.run(RUN).ok();
        let second = &server.requests()[1].json;
        assert_eq!(second.pointer(signature).unwrap(), "c2ln");
        assert_eq!(second.pointer(result).unwrap(), "sunny");
    }
}

#[test]
fn embeddings_come_back_in_the_order_of_their_inputs() {
    for provider in ["openai", "gemini", "ollama"] {
        let target = always(Response::chat("Hi"));
        let server = always(Response::json(200, fixtures("embeddings")[provider].take()));
        let check = json!({ "type": "similar", "value": "Ho", "model": model(provider, &server) });
        let project = asking(
            target.model("x"),
            json!({ "prompt": "Hello?", "checks": [check] }),
        );
        project.run(RUN).ok();
        let calls = project.jsonl("results/r/m/1/calls.jsonl");
        assert_eq!(
            calls[1]["reply"]["embeddings"],
            json!([[1.0, 0.0], [0.6, 0.8]])
        );
    }
}

#[test]
fn a_redirect_is_followed_only_within_its_origin() {
    let redirect = |to: &str| Response::pieces(307, Vec::new()).header("location", to);
    let near = serving(redirect("/moved"), fixture("anthropic", "answer"));
    greeting(model("anthropic", &near)).run(RUN).ok();
    assert_eq!(near.requests()[1].headers["x-api-key"], KEY);

    let other = always(fixture("anthropic", "answer"));
    let far = always(redirect(&other.url()));
    greeting(model("anthropic", &far))
        .run(RUN)
        .exits(3)
        .says(&other.url());
    assert!(other.requests().is_empty());
}

#[test]
fn a_proxy_in_dotenv_is_used_unless_the_host_is_excepted() {
    let (direct, proxy) = (
        always(Response::chat("direct")),
        always(Response::chat("proxied")),
    );
    for (exceptions, expected) in [("", "proxied"), ("127.0.0.1", "direct")] {
        let project = greeting(direct.model("x"));
        let address = origin(&proxy);
        project.write(
            ".env",
            format!("http_proxy={address}\nNO_PROXY={exceptions}\n"),
        );
        project.run(RUN).ok();
        assert_eq!(first_reply(&project)["text"], expected);
    }
    assert_eq!(proxy.requests()[0].path, direct.url() + "/chat/completions");
}

const PIECE: &[u8] = b"data: {\"choices\":[{\"delta\":{\"content\":\"on \"}}]}\n\n";

fn streaming(server: &Server) -> Project {
    greeting(with(server.model("x"), json!({ "stream": true })))
}

#[test]
fn a_stream_that_breaks_off_is_kept_but_is_no_answer() {
    let server = always(Response::pieces(200, vec![PIECE.to_vec()]).breaking_off());
    let project = streaming(&server);
    project.run(RUN).exits(3).says("broke off");
    let reply = first_reply(&project);
    assert_eq!(reply["outcome"], "error");
    assert_eq!(reply["body"].as_str().unwrap().as_bytes(), PIECE);
}

#[test]
fn keep_alives_do_not_hold_a_stalled_stream_open() {
    let mut pieces = vec![b": alive\n\n".to_vec(); 200_000];
    pieces[0] = PIECE.to_vec();
    let server = always(Response::pieces(200, pieces));
    let ran = streaming(&server).run(&format!("{RUN} --timeout 0.3"));
    ran.exits(3).says("no progress for 0.3 s");
}

#[test]
fn a_reply_that_never_ends_is_cut_at_the_stated_size() {
    let server = always(Response::pieces(200, vec![b"{\"id\":\"".to_vec()]).padded(33 << 20));
    let project = greeting(server.model("x"));
    project.run(RUN).exits(3).says("32 MiB");
    assert!(project.read("results/r/m/1/calls.jsonl").len() < 2 << 20);
}
