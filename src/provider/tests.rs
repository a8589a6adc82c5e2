//! The recorded shapes of every protocol's replies, whole, in pieces and damaged.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::client::Wanted;
use super::transport::{Received, Short};
use super::*;
use crate::env::Env;
use crate::plan::{Model, Provider};
use crate::record::Role;

const KEY: &str = "sk-test-0123456789";
const MANNER: Manner = Manner {
    stream: true,
    use_schema: true,
    idle_timeout: Duration::from_secs(60),
    total_timeout: Duration::from_secs(60),
};

struct Case {
    provider: Provider,
    bytes: Vec<u8>,
    fixture: Value,
}

fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    for name in ["openai", "openrouter", "anthropic", "gemini", "ollama"] {
        let root = env!("CARGO_MANIFEST_DIR");
        let file = std::fs::read(format!("{root}/tests/fixtures/protocols/{name}.json"));
        for fixture in serde_json::from_slice::<Vec<Value>>(&file.unwrap()).unwrap() {
            let text = match fixture["stream"].as_array() {
                Some(events) => events.iter().map(protocol::text).collect(),
                None => fixture["body"].to_string(),
            };
            cases.push(Case {
                provider: serde_json::from_value(name.into()).unwrap(),
                bytes: text.into_bytes(),
                fixture,
            });
        }
    }
    cases
}

fn answering_streams() -> Vec<Case> {
    let streams = cases()
        .into_iter()
        .filter(|case| case.fixture["stream"].is_array());
    streams
        .filter(|case| case.fixture["fault"].is_null())
        .collect()
}

fn client(provider: Provider, address: &str) -> Client {
    let model = Model {
        id: "m".to_owned(),
        provider,
        base_url: Some(address.to_owned()),
        api_key_env: Some("KEY".to_owned()),
        ..Model::default()
    };
    let env = Env::from_pairs([("KEY".to_owned(), KEY.to_owned())]);
    Client::new(&model, &Transport::new(&env, Path::new("."))).unwrap()
}

fn read_as(provider: Provider, received: Received, with_schema: bool) -> Attempt {
    let client = client(provider, "http://127.0.0.1");
    let sent = Map::from_iter([("temperature".to_owned(), json!(0))]);
    let wanted = Wanted::Chat { with_schema };
    let mut attempt = client.read(client.service().unwrap(), &received, &sent, wanted);
    wire::seal(&mut attempt.reply, received.body, client.transport().env());
    assert_eq!(
        attempt.fault.is_some(),
        attempt.reply.outcome == Outcome::Error
    );
    attempt
}

fn received(status: u64, body: &[u8]) -> Received {
    Received {
        status: status.try_into().unwrap(),
        body: body.to_vec(),
        ..Received::default()
    }
}

fn read(provider: Provider, body: &[u8]) -> Attempt {
    read_as(provider, received(200, body), false)
}

fn stream(pieces: &[&[u8]]) -> Vec<u8> {
    let (open, close) = (br#"data: {"choices":[{"delta":{"content":""#, b"\"}}]}\n\n");
    let events = pieces
        .iter()
        .flat_map(|piece| [open, *piece, close].concat());
    events.chain(*b"data: [DONE]\n\n").collect()
}

#[test]
fn every_fixture_comes_to_its_outcome_and_its_fault() {
    for case in cases() {
        let status = case.fixture["status"].as_u64().unwrap();
        let attempt = read_as(case.provider, received(status, &case.bytes), false);
        let fault = attempt.fault.map(|fault| match fault {
            Fault::Passing { .. } => "passing",
            Fault::RateLimited { .. } => "rate_limited",
            Fault::SchemaRefused => "schema_refused",
            Fault::Provider => "provider",
            Fault::Model => "model",
            Fault::Request => "request",
        });
        assert_eq!(
            [json!(attempt.reply.outcome), json!(fault)],
            [&case.fixture["reply"]["outcome"], &case.fixture["fault"]].map(Value::clone),
            "{}",
            case.fixture
        );
    }
}

#[test]
fn a_stream_that_stops_anywhere_is_whole_or_a_passing_fault() {
    for case in answering_streams() {
        let whole = read(case.provider, &case.bytes).reply;
        for end in 0..case.bytes.len() {
            let part = read(case.provider, &case.bytes[..end]);
            let same = part.reply.text == whole.text && part.reply.tool_calls == whole.tool_calls;
            let passing = part.fault == Some(Fault::PASSING);
            assert!(passing || (same && part.fault.is_none()), "{part:?}");
        }
    }
}

#[test]
fn a_character_split_between_events_is_joined() {
    for pieces in [[&br"\ud83d"[..], br"\udc20"], [b"\xF0\x9F", b"\x90\xA0"]] {
        let reply = read(Provider::Openai, &stream(&pieces)).reply;
        assert_eq!((reply.text.as_str(), reply.notes.len()), ("🐠", 0));
    }
}

#[test]
fn invalid_text_is_decoded_with_a_note_and_kept_raw() {
    let lone = read(
        Provider::Openai,
        &stream(&[br"a\ud83d \\ud83d \ud83d\udc20"]),
    )
    .reply;
    assert_eq!(lone.text, "a\u{FFFD} \\ud83d 🐠");
    assert!(lone.notes[0].contains("not valid") && lone.body.is_some());

    use base64::prelude::*;
    let invalid = read(Provider::Openai, &stream(&[b"caf\xE9 ", KEY.as_bytes()])).reply;
    assert_eq!(invalid.text, "caf\u{FFFD} [redacted]");
    let kept = BASE64_STANDARD.decode(invalid.body_base64.unwrap());
    assert_eq!(kept.unwrap(), stream(&[b"caf\xE9 ", b"[redacted]"]));
}

#[test]
fn a_key_that_is_streamed_in_pieces_is_not_kept() {
    let (head, tail) = KEY.as_bytes().split_at(9);
    let reply = read(Provider::Openai, &stream(&[head, tail])).reply;
    assert_eq!((reply.text.as_str(), reply.body), ("[redacted]", None));
}

#[test]
fn a_stream_with_a_garbled_event_is_no_answer() {
    let attempt = read(Provider::Openai, &stream(&[b"a", b"\"", b"c"]));
    assert_eq!(attempt.fault, Some(Fault::PASSING));
}

#[test]
fn an_error_event_in_any_spelling_spoils_a_stream_but_a_keep_alive_does_not() {
    for (event, error) in [
        ("event: error\ndata: {\"message\":\"gone\"}", true),
        ("event: error\ndata: gone", true),
        ("error: {\"message\":\"gone\"}", true),
        ("data: keep-alive", false),
        ("data: {\ndata: \"id\": 1}", false),
    ] {
        let bytes = [event.as_bytes(), b"\n\n", &stream(&[b"a"])].concat();
        let reply = read(Provider::Openai, &bytes).reply;
        let expected = error.then_some("the server reported an error: gone");
        assert_eq!(
            (reply.text.as_str(), reply.error.as_deref()),
            ("a", expected)
        );
    }
}

#[test]
fn a_stream_cut_at_the_size_limit_is_a_truncated_answer() {
    let bytes = stream(&[b"on ", b"and on"]);
    let mut cut = received(200, &bytes[..bytes.len() - 20]);
    cut.short = Some(Short::Cut);
    let reply = read_as(Provider::Openai, cut, false).reply;
    assert_eq!(
        (reply.outcome, reply.text.as_str()),
        (Outcome::Answer, "on ")
    );
    assert!(reply.truncated && reply.notes[0].contains("32 MiB"));
}

#[test]
fn only_an_unexplained_refusal_is_blamed_on_the_schema() {
    for (status, said, fault) in [
        (400, "bad request", Some(Fault::SchemaRefused)),
        (404, "No endpoints found", Some(Fault::SchemaRefused)),
        (500, "failed to parse grammar", Some(Fault::SchemaRefused)),
        (500, "out of memory", Some(Fault::PASSING)),
        (400, "temperature is not supported", Some(Fault::Model)),
        (400, "x is not a valid model ID", Some(Fault::Model)),
        (400, "over the context length", None),
    ] {
        let body = json!({ "error": { "message": said } }).to_string();
        let attempt = read_as(Provider::Openai, received(status, body.as_bytes()), true);
        assert_eq!(attempt.fault, fault, "{said}");
    }
}

#[test]
fn the_servers_advice_on_retrying_outranks_the_status() {
    for (status, advice, fault) in [
        (400, "true", Fault::PASSING),
        (503, "false", Fault::Request),
    ] {
        let mut reply = received(status, b"");
        reply
            .headers
            .insert("x-should-retry", advice.parse().unwrap());
        assert_eq!(read_as(Provider::Openai, reply, false).fault, Some(fault));
    }
}

/// Asks a server that sends `bytes` as HTTP chunks of the given sizes, in turn.
fn over_http(provider: Provider, bytes: &[u8], sizes: &[usize]) -> Attempt {
    let mut response = b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n".to_vec();
    let (mut rest, mut sizes) = (bytes, sizes.iter().cycle());
    loop {
        let (chunk, after) = rest.split_at(rest.len().min(*sizes.next().unwrap()));
        response.extend([format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
        rest = after;
        if chunk.is_empty() {
            break;
        }
    }
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let client = client(
        provider,
        &format!("http://{}", listener.local_addr().unwrap()),
    );
    std::thread::spawn(move || {
        let (mut socket, _) = listener.accept()?;
        socket.read_exact(&mut [0])?;
        socket.write_all(&response)?;
        socket.read_to_end(&mut Vec::new())
    });
    let request = Request {
        messages: vec![Message::new(Role::User, "Hi")],
        ..Request::default()
    };
    fn sendable<T: Send>(future: T) -> T {
        future
    }
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_all().build().unwrap();
    runtime.block_on(sendable(client.chat(&request, MANNER)))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 12,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_stream_survives_any_split_of_its_bytes(sizes in prop::collection::vec(1..6usize, 1..9)) {
        for case in answering_streams() {
            let mut split = over_http(case.provider, &case.bytes, &sizes).reply;
            split.parameters.clear();
            prop_assert_eq!(split, read(case.provider, &case.bytes).reply);
        }
    }

    #[test]
    fn a_damaged_reply_always_has_an_outcome_with_a_cause(
        edits in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        for mut case in cases() {
            for (place, byte) in &edits {
                *place.get_mut(&mut case.bytes) = *byte;
            }
            let reply = read(case.provider, &case.bytes).reply;
            prop_assert_eq!(reply.outcome == Outcome::Answer, reply.error.is_none());
        }
    }
}
