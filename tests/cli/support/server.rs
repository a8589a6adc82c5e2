//! An HTTP server on loopback whose replies a test scripts, down to the bytes.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

#[derive(Debug, Clone)]
pub(crate) struct Request {
    pub(crate) method: String,
    /// With its query.
    pub(crate) path: String,
    /// By lower-case name.
    pub(crate) headers: HashMap<String, String>,
    pub(crate) body: Vec<u8>,
    /// The body, or null where that is not JSON.
    pub(crate) json: Value,
    /// How many requests for the same model came before this one.
    pub(crate) earlier: usize,
}

impl Request {
    pub(crate) fn model(&self) -> &str {
        self.json["model"].as_str().unwrap_or_default()
    }

    pub(crate) fn is_judge(&self) -> bool {
        self.model().contains("judge")
    }

    /// The last message's text.
    pub(crate) fn prompt(&self) -> &str {
        let last = self.json["messages"].as_array().and_then(|all| all.last());
        last.and_then(|last| last["content"].as_str())
            .unwrap_or_default()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Response {
    status: u16,
    headers: Vec<(String, String)>,
    /// Each is written and flushed by itself.
    pieces: Vec<Vec<u8>>,
    /// The connection is closed where the body should have gone on.
    breaks_off: bool,
}

impl Response {
    pub(crate) fn pieces(status: u16, pieces: Vec<Vec<u8>>) -> Self {
        Self {
            status,
            headers: Vec::new(),
            pieces,
            breaks_off: false,
        }
    }

    pub(crate) fn json(status: u16, body: Value) -> Self {
        Self::pieces(status, vec![body.to_string().into_bytes()])
            .header("content-type", "application/json")
    }

    /// A chat completion of 20 tokens in and 10 out.
    pub(crate) fn chat(text: &str) -> Self {
        Self::message(json!({ "role": "assistant", "content": text }), "stop")
    }

    pub(crate) fn message(message: Value, finish_reason: &str) -> Self {
        let choice = json!({ "index": 0, "message": message, "finish_reason": finish_reason });
        let usage = json!({ "prompt_tokens": 20, "completion_tokens": 10, "total_tokens": 30 });
        Self::json(
            200,
            json!({ "id": "c1", "model": "served", "choices": [choice], "usage": usage }),
        )
    }

    pub(crate) fn error(status: u16, message: &str) -> Self {
        Self::json(
            status,
            json!({ "error": { "message": message, "code": status } }),
        )
    }

    pub(crate) fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    /// Adds white space, which leaves a JSON body's meaning as it is.
    pub(crate) fn padded(mut self, bytes: usize) -> Self {
        self.pieces[0].extend(vec![b' '; bytes]);
        self
    }

    pub(crate) fn breaking_off(mut self) -> Self {
        self.breaks_off = true;
        self
    }

    fn send(&self, mut to: &TcpStream) -> std::io::Result<()> {
        let length = self.pieces.iter().map(Vec::len).sum::<usize>() + usize::from(self.breaks_off);
        let mut head = format!(
            "HTTP/1.1 {} Scripted\r\ncontent-length: {length}\r\n",
            self.status
        );
        for (name, value) in &self.headers {
            head += &format!("{name}: {value}\r\n");
        }
        to.write_all((head + "\r\n").as_bytes())?;
        for (at, piece) in self.pieces.iter().enumerate() {
            if at > 0 {
                thread::sleep(Duration::from_micros(200));
            }
            to.write_all(piece)?;
        }
        Ok(())
    }
}

#[derive(Default)]
struct State {
    seen: Mutex<Vec<Request>>,
    in_flight: AtomicUsize,
    peak: AtomicUsize,
    closed: AtomicBool,
}

/// Each connection has a thread, so a script may block to hold a call in flight.
pub(crate) struct Server {
    port: u16,
    state: Arc<State>,
}

impl Server {
    pub(crate) fn new(script: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            port: listener.local_addr().unwrap().port(),
            state: Arc::default(),
        };
        let (state, script) = (server.state.clone(), Arc::new(script));
        thread::spawn(move || {
            for stream in listener
                .incoming()
                .flatten()
                .take_while(|_| !state.closed.load(SeqCst))
            {
                let (state, script) = (state.clone(), script.clone());
                thread::spawn(move || serve(&stream, &state, &*script));
            }
        });
        server
    }

    /// Models with "judge" in their id say `verdicts`, and all others say `answer`.
    pub(crate) fn saying(answer: &'static str, verdicts: &'static str) -> Self {
        Self::new(move |request| Response::chat(if request.is_judge() { verdicts } else { answer }))
    }

    /// Ends in `/v1`.
    pub(crate) fn url(&self) -> String {
        format!("http://127.0.0.1:{}/v1", self.port)
    }

    /// A model of this server, as a config file names it.
    pub(crate) fn model(&self, id: &str) -> Value {
        json!({ "id": id, "provider": "openai", "base_url": self.url() })
    }

    pub(crate) fn requests(&self) -> Vec<Request> {
        self.state.seen.lock().unwrap().clone()
    }

    /// How many requests asked for this model.
    pub(crate) fn count(&self, model: &str) -> usize {
        let seen = self.state.seen.lock().unwrap();
        seen.iter()
            .filter(|request| request.model() == model)
            .count()
    }

    /// The most requests that were in flight at once.
    pub(crate) fn peak(&self) -> usize {
        self.state.peak.load(SeqCst)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.state.closed.store(true, SeqCst);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

fn serve(stream: &TcpStream, state: &State, script: &dyn Fn(&Request) -> Response) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let mut reader = BufReader::new(stream);
    loop {
        let mut request = read_request(&mut reader)?;
        let mut seen = state.seen.lock().unwrap();
        request.earlier = seen
            .iter()
            .filter(|other| other.model() == request.model())
            .count();
        seen.push(request.clone());
        drop(seen);
        state
            .peak
            .fetch_max(state.in_flight.fetch_add(1, SeqCst) + 1, SeqCst);
        let response = script(&request);
        state.in_flight.fetch_sub(1, SeqCst);
        response
            .send(stream)
            .ok()
            .filter(|()| !response.breaks_off)?;
    }
}

fn read_request(reader: &mut BufReader<&TcpStream>) -> Option<Request> {
    let mut lines = reader
        .by_ref()
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty());
    let first = lines.next()?;
    let mut words = first.split(' ').map(str::to_owned);
    let header = |line: String| {
        let (name, value) = line.split_once(':')?;
        Some((name.to_lowercase(), value.trim().to_owned()))
    };
    let headers: HashMap<String, String> = lines.filter_map(header).collect();
    let mut body = vec![
        0;
        headers
            .get("content-length")
            .map_or(Ok(0), |length| length.parse())
            .ok()?
    ];
    reader.read_exact(&mut body).ok()?;
    Some(Request {
        method: words.next()?,
        path: words.next()?,
        headers,
        json: serde_json::from_slice(&body).unwrap_or_default(),
        body,
        earlier: 0,
    })
}
