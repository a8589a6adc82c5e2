//! Batch jobs at OpenAI and at Anthropic, and the webhook.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};

use crate::support::{Project, Request, Response, Server, eventually};

const PROVIDERS: [&str; 2] = ["openai", "anthropic"];

/// Both batch services, with jobs that end only when the test says so.
#[derive(Default)]
struct Service {
    files: Vec<Vec<Value>>,
    /// Each job's file and requests.
    jobs: Vec<(Value, Vec<Value>)>,
    ended: usize,
    ends_at_once: bool,
    /// The first job runs out of time before its first request.
    expires: bool,
    refuses_schemas: bool,
}

impl Service {
    fn describe(&self, at: usize) -> Value {
        let (ended, (file, requests)) = (at < self.ended || self.ends_at_once, &self.jobs[at]);
        let id = format!("job{at}");
        if file.is_null() {
            let status = if ended { "ended" } else { "in_progress" };
            return json!({ "id": id, "processing_status": status, "request_counts": { "processing": requests.len() } });
        }
        json!({
            "id": id, "input_file_id": file,
            "status": if !ended { "in_progress" } else if self.expires && at == 0 { "expired" } else { "completed" },
            "output_file_id": ended.then(|| format!("out{at}")), "error_file_id": ended.then(|| format!("err{at}")),
        })
    }

    /// A request's line of results, and whether it belongs in the error file.
    fn result(&self, at: usize, place: usize, request: &Value) -> (Value, bool) {
        let body = request.get("body").unwrap_or(&request["params"]);
        let text = match body["model"].as_str() {
            Some("judge") => "1. yes\n2. no".to_owned(),
            _ => format!(
                "Reply to {}",
                request["custom_id"]
                    .as_str()
                    .unwrap()
                    .split('-')
                    .nth(2)
                    .unwrap()
            ),
        };
        let expired = self.expires && (at, place) == (0, 0);
        let refused = self.refuses_schemas && body.to_string().contains("json_schema");
        let error = json!({ "error": { "type": "invalid_request_error", "message": "json_schema is not supported" } });
        let mut line = match (request.get("body").is_some(), expired, refused) {
            (true, true, _) => {
                json!({ "response": null, "error": { "code": "batch_expired", "message": "too late" } })
            }
            (true, _, true) => {
                json!({ "response": { "status_code": 400, "body": error }, "error": null })
            }
            (true, ..) => json!({ "error": null, "response": { "status_code": 200, "body": {
                "choices": [{ "message": { "content": text }, "finish_reason": "stop" }],
                "usage": { "prompt_tokens": 20, "completion_tokens": 10 } } } }),
            (false, true, _) => json!({ "result": { "type": "expired" } }),
            (false, _, true) => json!({ "result": { "type": "errored", "error": error } }),
            (false, ..) => json!({ "result": { "type": "succeeded", "message": {
                "type": "message", "content": [{ "type": "text", "text": text }], "stop_reason": "end_turn",
                "usage": { "input_tokens": 20, "output_tokens": 10 } } } }),
        };
        line["custom_id"] = request["custom_id"].clone();
        (line, expired || refused)
    }

    fn answer(&mut self, request: &Request) -> Response {
        let path = request
            .path
            .split('?')
            .next()
            .unwrap()
            .replace("/messages", "");
        let parts: Vec<&str> = path.split('/').skip(2).collect();
        let number = |id: &str| id[3..].parse::<usize>().unwrap();
        let body = match (request.method.as_str(), parts.as_slice()) {
            ("POST", ["files"]) => {
                let form = String::from_utf8_lossy(&request.body).into_owned();
                assert!(form.contains("name=\"purpose\"\r\n\r\nbatch\r\n"));
                self.files.push(
                    form.lines()
                        .filter_map(|line| serde_json::from_str(line).ok())
                        .collect(),
                );
                json!({ "id": format!("fil{}", self.files.len() - 1) })
            }
            ("POST", ["batches"]) => {
                let file = request.json["input_file_id"].clone();
                let inline = || request.json["requests"].as_array().unwrap().clone();
                let requests = file
                    .as_str()
                    .map_or_else(inline, |file| self.files[number(file)].clone());
                self.jobs.push((file, requests));
                self.describe(self.jobs.len() - 1)
            }
            ("GET", ["batches"]) => {
                json!({ "data": (0..self.jobs.len()).rev().map(|at| self.describe(at)).collect::<Vec<_>>() })
            }
            ("GET", ["batches", id]) => self.describe(number(id)),
            ("GET", [_, id, _]) => {
                let results = self.jobs[number(id)].1.iter().enumerate().rev();
                let results =
                    results.map(|(place, request)| self.result(number(id), place, request));
                let wanted = results.filter(|(_, failed)| {
                    id.starts_with("job") || *failed == id.starts_with("err")
                });
                return Response::pieces(
                    200,
                    wanted
                        .map(|(line, _)| format!("{line}\n").into_bytes())
                        .collect(),
                );
            }
            ("POST", ["hook"]) => json!({}),
            _ => return Response::error(404, "no such route"),
        };
        Response::json(200, body)
    }

    fn paid_calls(&self) -> usize {
        self.jobs.iter().map(|(_, requests)| requests.len()).sum()
    }
}

fn serve(service: Service) -> (Server, Arc<Mutex<Service>>) {
    let service = Arc::new(Mutex::new(service));
    let shared = service.clone();
    (
        Server::new(move |request| shared.lock().unwrap().answer(request)),
        service,
    )
}

/// A call costs a cent at the full price.
fn project(server: &Server, provider: &str) -> Project {
    let model = |id| json!([{ "id": id, "provider": provider, "base_url": server.url(), "price": { "input": 250, "output": 500 } }]);
    let project = Project::simple(server);
    project.edit_json("config.json", |config| {
        (config["models"], config["judges"]["models"]) = (model("target"), model("judge"))
    });
    project
}

#[test]
fn rounds_go_from_targets_to_judges_at_half_the_price() {
    for provider in PROVIDERS {
        let (server, service) = serve(Service::default());
        let project = project(&server, provider);
        project
            .run("run --id a --runs 3 --batch")
            .exits(3)
            .says("job0");
        assert_eq!(
            project.json("results/a/batches.json")["jobs"][0]["id"],
            "job0"
        );
        project.run("resume a").exits(3).says("job0");
        assert_eq!(service.lock().unwrap().paid_calls(), 3);
        service.lock().unwrap().ended = 1;
        project.run("resume a").exits(3).says("job1");
        service.lock().unwrap().ended = 2;
        let summary = project.run("resume a").ok().json();
        assert_eq!(project.read("results/a/target/3/target.txt"), "Reply to 3");
        assert_eq!(
            (
                &summary["models"][0]["questions"][0]["yes"],
                &summary["usage"]["judge"]["cost"]
            ),
            (&json!(3), &json!(0.015))
        );
        assert_eq!(service.lock().unwrap().paid_calls(), 6);
    }
}

#[test]
fn an_expired_job_keeps_what_it_finished_and_a_refused_schema_is_dropped() {
    for provider in PROVIDERS {
        let (server, service) = serve(Service {
            ends_at_once: true,
            expires: true,
            refuses_schemas: true,
            ..Service::default()
        });
        let project = project(&server, provider);
        let summary = project
            .run("run --id a --runs 3 --batch --wait")
            .ok()
            .json();
        assert_eq!(summary["models"][0]["questions"][0]["yes"], 3);
        // Three answers and one again; two verdicts refused, and then all three.
        assert_eq!(service.lock().unwrap().paid_calls(), 3 + 1 + 2 + 3);
    }
}

#[test]
fn a_kill_while_the_service_takes_the_job_never_pays_for_it_twice() {
    for (provider, taken) in PROVIDERS
        .into_iter()
        .flat_map(|provider| [(provider, true), (provider, false)])
    {
        let service = Arc::new(Mutex::new(Service {
            ends_at_once: true,
            ..Service::default()
        }));
        let [held, killed] = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
        let (shared, holding, dead) = (service.clone(), held.clone(), killed.clone());
        let server = Server::new(move |request| {
            if request.method == "POST" && request.path.ends_with("batches") && !dead.load(SeqCst) {
                taken.then(|| shared.lock().unwrap().answer(request));
                holding.store(true, SeqCst);
                eventually(|| dead.load(SeqCst));
                return Response::error(500, "nobody hears this");
            }
            shared.lock().unwrap().answer(request)
        });
        let project = project(&server, provider);
        let mut child = project.spawn("run --id a --runs 2 --batch");
        eventually(|| held.load(SeqCst));
        child.kill().unwrap();
        child.wait().unwrap();
        killed.store(true, SeqCst);
        project.run("resume a --wait").ok();
        assert_eq!(
            service.lock().unwrap().paid_calls(),
            4,
            "{provider}, taken: {taken}"
        );
    }
}

#[test]
fn results_that_are_collected_twice_count_once() {
    let (server, _service) = serve(Service {
        ends_at_once: true,
        ..Service::default()
    });
    let project = project(&server, "openai");
    project.run("run --id a --runs 2 --batch").exits(3);
    project.run("resume a").exits(3);
    project.edit_json("results/a/batches.json", |batches| {
        batches["jobs"][0]["closed"] = json!(false)
    });
    assert_eq!(
        project.run("resume a").ok().json()["usage"]["target"]["calls"],
        2
    );
}

#[test]
fn a_rescore_sends_only_its_new_judgings_in_a_batch() {
    let (server, service) = serve(Service {
        ends_at_once: true,
        ..Service::default()
    });
    let project = project(&server, "anthropic");
    project.run("run --id a --runs 2 --batch --wait").ok();
    project
        .run("rescore a --id b --judge judge --passes 2 --batch")
        .exits(3);
    assert_eq!(
        project.run("resume b").ok().json()["usage"]["judge"]["calls"],
        4
    );
    assert_eq!(service.lock().unwrap().paid_calls(), 4 + 2);
    project.run("verify b").ok();
}

#[test]
fn a_plan_with_no_batch_service_is_refused() {
    Project::new()
        .run("run --batch")
        .exits(2)
        .says("--batch needs");
}

#[test]
fn the_webhook_gets_the_signed_summary_once_when_a_later_resume_completes() {
    let (server, _service) = serve(Service {
        ends_at_once: true,
        ..Service::default()
    });
    let project = project(&server, "openai");
    let run = format!("run --id a --batch --webhook {}/hook", server.url());
    project.run(&run).exits(2).says("TALLYBOOK_WEBHOOK_SECRET");
    let project = project.env("TALLYBOOK_WEBHOOK_SECRET", "between-us-two");
    project.run(&run).exits(3);
    project.run("resume a --wait").ok();
    project.run("resume a").ok();
    let posts: Vec<Request> = server
        .requests()
        .into_iter()
        .filter(|request| request.path.ends_with("hook"))
        .collect();
    assert_eq!(
        (posts.len(), &posts[0].json),
        (1, &project.json("results/a/summary.json"))
    );
    let mac = Hmac::<sha2::Sha256>::new_from_slice(b"between-us-two")
        .unwrap()
        .chain_update(&posts[0].body);
    let signature: String = mac
        .finalize()
        .into_bytes()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    assert_eq!(
        posts[0].headers["x-tallybook-signature"],
        format!("sha256={signature}")
    );
    assert!(
        project
            .files("results")
            .values()
            .all(|bytes| !String::from_utf8_lossy(bytes).contains("/hook"))
    );
}
