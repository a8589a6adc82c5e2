//! OpenAI's Batch API and Anthropic's Message Batches, behind one set of steps.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::time::Duration;

use reqwest::header::{CONTENT_TYPE, HeaderValue};
use reqwest::{Method, Url};
use serde_json::{Value, json};

use super::client::{CONVERSATION, Wanted};
use super::protocol::{Body, items, text, word};
use super::service::{Service, percent_encoded};
use super::transport::{MAX_BODY, Received};
use super::{Attempt, Client, Fault, Manner, Request, fault, wire};
use crate::plan::{Model, Provider};

/// How long an upload may take, and how long a download may stall.
const PATIENCE: Duration = Duration::from_secs(600);
/// How far back a batch whose id was never learnt is looked for.
const MAX_PAGES: usize = 20;

/// A model's batch service.
pub(crate) struct Batcher<'a> {
    client: &'a Client,
    model: &'a Model,
    service: &'a Service,
    anthropic: bool,
}

/// Why a step failed.
pub(crate) struct Setback {
    pub(crate) cause: String,
    /// The service said no, so the request is known to have had no effect.
    pub(crate) refused: bool,
}

/// A batch job, as the service describes it.
pub(crate) struct Remote {
    pub(crate) id: String,
    pub(crate) status: String,
    pub(crate) ended: bool,
    /// Why the job as a whole failed.
    pub(crate) failure: Option<String>,
    /// The uploaded file, where the service works from one.
    pub(crate) input_file: Option<String>,
    /// How many requests it holds; 0 until the service knows.
    pub(crate) size: u64,
    /// Where its results are: OpenAI's output and error files, or Anthropic's one.
    pub(crate) results: Vec<Url>,
}

/// One line of results.
pub(crate) struct Delivered {
    pub(crate) custom_id: String,
    line: Value,
}

impl<'a> Batcher<'a> {
    pub(crate) fn serves(model: &Model) -> bool {
        matches!(model.provider, Provider::Openai | Provider::Anthropic)
    }

    pub(crate) fn of(client: &'a Client, model: &'a Model) -> Option<Self> {
        Some(Self {
            client,
            model,
            service: client.service().filter(|_| Self::serves(model))?,
            anthropic: model.provider == Provider::Anthropic,
        })
    }

    /// The most requests and bytes in one job, with room to spare for the wrapping.
    pub(crate) fn limits(&self) -> (usize, usize) {
        if self.anthropic {
            (100_000, 255_000_000)
        } else {
            (50_000, 199_000_000)
        }
    }

    fn body(&self, request: &Request, use_schema: bool) -> Body {
        self.service
            .protocol
            .encode(self.model, self.service, request, manner(use_schema))
    }

    /// One request of a job, as a line of JSON.
    pub(crate) fn line(&self, custom_id: &str, request: &Request, use_schema: bool) -> String {
        let body = self.body(request, use_schema);
        let line = match self.anthropic {
            true => json!({ "custom_id": custom_id, "params": body }),
            false => {
                json!({ "custom_id": custom_id, "method": "POST", "url": "/v1/chat/completions", "body": body })
            }
        };
        line.to_string()
    }

    /// Uploads the requests, where the service wants a file. That costs nothing.
    pub(crate) async fn upload(
        &self,
        token: &str,
        lines: &[String],
    ) -> Result<Option<String>, Setback> {
        if self.anthropic {
            return Ok(None);
        }
        // No line of JSON can begin with the boundary.
        let part =
            |about: &str| format!("--{token}\r\nContent-Disposition: form-data; {about}\r\n\r\n");
        let file = part(&format!(
            "name=\"file\"; filename=\"{token}.jsonl\"\r\nContent-Type: application/jsonl"
        ));
        let form = format!(
            "{}batch\r\n{file}{}\n\r\n--{token}--\r\n",
            part("name=\"purpose\""),
            lines.join("\n")
        );
        let mut request = self.service.request(
            Method::POST,
            self.service.endpoint("files"),
            Some(form.into()),
        );
        if let Ok(kind) = HeaderValue::try_from(format!("multipart/form-data; boundary={token}")) {
            request.headers_mut().insert(CONTENT_TYPE, kind);
        }
        let uploaded = word(&self.send(request).await?["id"]);
        uploaded
            .map(Some)
            .ok_or_else(|| self.setback("the upload's reply has no id", true))
    }

    /// Creates the job, which is what costs money.
    pub(crate) async fn create(
        &self,
        token: &str,
        file: Option<&str>,
        lines: &[String],
    ) -> Result<Remote, Setback> {
        let body = match file {
            None => format!("{{\"requests\":[{}]}}", lines.join(",")),
            Some(file) => json!({
                "input_file_id": file,
                "endpoint": "/v1/chat/completions",
                "completion_window": "24h",
                "metadata": { "tallybook": token },
            })
            .to_string(),
        };
        let request = self
            .service
            .request(Method::POST, self.jobs(""), Some(body.into()));
        self.remote(&self.send(request).await?)
    }

    pub(crate) async fn poll(&self, id: &str) -> Result<Remote, Setback> {
        self.remote(
            &self
                .get(self.jobs(&format!("/{}", percent_encoded(id))))
                .await?,
        )
    }

    /// The account's jobs, newest first, back to a day before `since`.
    pub(crate) async fn recent(&self, since: jiff::Timestamp) -> Result<Vec<Remote>, Setback> {
        let mut found: Vec<Remote> = Vec::new();
        for _ in 0..MAX_PAGES {
            let name = if self.anthropic { "after_id" } else { "after" };
            let after = found.last().map_or(String::new(), |last| {
                format!("&{name}={}", percent_encoded(&last.id))
            });
            let page = self.get(self.jobs(&format!("?limit=100{after}"))).await?;
            let Some(jobs) = page["data"].as_array() else {
                return Err(self.setback("the list of jobs cannot be read", false));
            };
            for job in jobs {
                found.push(self.remote(job)?);
            }
            let created = jobs.last().map(|job| &job["created_at"]);
            let second = created.and_then(|at| {
                at.as_i64()
                    .or(text(at).parse().ok().map(jiff::Timestamp::as_second))
            });
            if page["has_more"] != true
                || second.is_some_and(|second| second < since.as_second() - 86_400)
            {
                return Ok(found);
            }
        }
        Err(self.setback("the list of jobs is too long to search", false))
    }

    /// Fetches one file of results, and gives its lines one at a time.
    pub(crate) async fn results(
        &self,
        url: &Url,
    ) -> Result<impl Iterator<Item = Delivered> + use<>, Setback> {
        let request = self.service.request(Method::GET, url.clone(), None);
        let (status, file) = self
            .client
            .transport()
            .download(request, PATIENCE)
            .await
            .map_err(|cause| self.setback(&cause, false))?;
        if status != 200 {
            return Err(self.setback(
                &format!("its results gave HTTP {status}"),
                matches!(status, 404 | 410),
            ));
        }
        Ok(lines(file).filter_map(|line| {
            let line: Value = serde_json::from_str(&String::from_utf8_lossy(&line)).ok()?;
            let custom_id = word(&line["custom_id"])?;
            Some(Delivered { custom_id, line })
        }))
    }

    /// What a line of results comes to, as if it had been the reply to `request`.
    pub(crate) fn read(
        &self,
        delivered: &Delivered,
        request: &Request,
        use_schema: bool,
    ) -> Attempt {
        let line = &delivered.line;
        let (result, response) = (&line["result"], &line["response"]);
        let reply = match text(&result["type"]) {
            "succeeded" => Ok((200, &result["message"])),
            "errored" => Ok((
                anthropic_status(text(&result["error"]["error"]["type"])),
                &result["error"],
            )),
            "" if response.is_object() => {
                let status = response["status_code"]
                    .as_u64()
                    .and_then(|code| u16::try_from(code).ok());
                Ok((status.unwrap_or(500), &response["body"]))
            }
            "" => Err(fault::message(&line["error"])),
            other => Err(format!("it was {other}")),
        };
        let mut sent = self.body(request, use_schema);
        sent.retain(|name, _| !CONVERSATION.contains(&name.as_str()));
        let (mut attempt, raw) = match reply {
            Ok((status, body)) => {
                let received = Received {
                    status,
                    body: body.to_string().into_bytes(),
                    ..Received::default()
                };
                let with_schema = use_schema && request.schema.is_some();
                (
                    self.client
                        .read(self.service, &received, &sent, Wanted::Chat { with_schema }),
                    received.body,
                )
            }
            Err(cause) => {
                let cause = format!("the batch did not make this call: {cause}");
                (
                    Attempt::failed(Fault::PASSING, cause),
                    line.to_string().into_bytes(),
                )
            }
        };
        attempt.reply.parameters = sent;
        wire::seal(&mut attempt.reply, raw, self.client.transport().env());
        attempt
    }

    fn jobs(&self, rest: &str) -> Url {
        let path = if self.anthropic {
            format!("{}/batches", self.service.protocol.path(self.model, false))
        } else {
            "batches".to_owned()
        };
        self.service.endpoint(&(path + rest))
    }

    fn remote(&self, job: &Value) -> Result<Remote, Setback> {
        let id = word(&job["id"]).ok_or_else(|| self.setback("the reply names no job", false))?;
        let counts = &job["request_counts"];
        let status = text(
            &job[if self.anthropic {
                "processing_status"
            } else {
                "status"
            }],
        );
        let (size, results) = if self.anthropic {
            // The key goes to no other address, whatever the reply names.
            let named = Url::parse(text(&job["results_url"])).ok();
            let named = named.filter(|url| url.origin() == self.service.url.origin());
            let usual = || self.jobs(&format!("/{}/results", percent_encoded(&id)));
            let parts = counts
                .as_object()
                .into_iter()
                .flat_map(|counts| counts.values());
            (
                parts.filter_map(Value::as_u64).fold(0, u64::saturating_add),
                vec![named.unwrap_or_else(usual)],
            )
        } else {
            let files = ["output_file_id", "error_file_id"]
                .iter()
                .filter_map(|field| word(&job[field]));
            let content = |file: String| {
                self.service
                    .endpoint(&format!("files/{}/content", percent_encoded(&file)))
            };
            (
                counts["total"].as_u64().unwrap_or(0),
                files.map(content).collect(),
            )
        };
        let faults: Vec<String> = items(&job["errors"]["data"])
            .iter()
            .take(3)
            .map(fault::message)
            .collect();
        let env = self.client.transport().env();
        Ok(Remote {
            id: env.scrub(&id).into_owned(),
            status: env.scrub(status).into_owned(),
            ended: matches!(
                status,
                "ended" | "completed" | "failed" | "expired" | "cancelled"
            ),
            failure: (status == "failed").then(|| env.scrub_error(&faults.join("; ")).into_owned()),
            input_file: word(&job["input_file_id"]),
            size,
            results,
        })
    }

    async fn get(&self, url: Url) -> Result<Value, Setback> {
        self.send(self.service.request(Method::GET, url, None))
            .await
    }

    async fn send(&self, request: reqwest::Request) -> Result<Value, Setback> {
        let sent = self
            .client
            .transport()
            .exchange(request, manner(false))
            .await;
        let received =
            sent.map_err(|failed| self.setback(&failed.reply.error.unwrap_or_default(), false))?;
        let body: Value = serde_json::from_slice(&received.body).unwrap_or_default();
        match received.status {
            200..300 => Ok(body),
            status => {
                let said = fault::error_in(&body)
                    .map(fault::message)
                    .unwrap_or_default();
                Err(self.setback(
                    &format!("HTTP {status} {said}"),
                    (400..500).contains(&status) && status != 408,
                ))
            }
        }
    }

    fn setback(&self, cause: &str, refused: bool) -> Setback {
        let cause = format!("{}'s batch service: {cause}", self.service.title);
        Setback {
            cause: self
                .client
                .transport()
                .env()
                .scrub_error(&cause)
                .into_owned(),
            refused,
        }
    }
}

fn manner(use_schema: bool) -> Manner {
    Manner {
        use_schema,
        ..Manner::plain(PATIENCE)
    }
}

/// A line that is longer than any reply may be comes in pieces, none of which can be read.
fn lines(file: File) -> impl Iterator<Item = Vec<u8>> {
    let mut reader = BufReader::new(file);
    std::iter::from_fn(move || {
        let mut line = Vec::new();
        let read = (&mut reader)
            .take(MAX_BODY as u64)
            .read_until(b'\n', &mut line)
            .ok()?;
        (read > 0).then_some(line)
    })
}

/// The status that an error of this type has outside a batch.
fn anthropic_status(kind: &str) -> u16 {
    match kind {
        "invalid_request_error" => 400,
        "authentication_error" => 401,
        "billing_error" => 402,
        "permission_error" => 403,
        "not_found_error" => 404,
        "request_too_large" => 413,
        "rate_limit_error" => 429,
        _ => 500,
    }
}
