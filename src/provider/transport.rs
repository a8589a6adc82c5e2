//! The one HTTP path: connections, proxies, redirects, time limits and the size limit.

use std::error::Error as _;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use reqwest::header::HeaderMap;
use reqwest::redirect::Policy;
use reqwest::{NoProxy, Proxy, Url};
use tokio::time::{Instant, timeout_at};

use super::service::shown;
use super::wire::data_of;
use super::{Attempt, Fault, Manner};
use crate::env::Env;

/// The most bytes of a reply that are read.
pub(super) const MAX_BODY: usize = 32 << 20;
/// How long a server may keep a stream open after its last event.
const LINGER: Duration = Duration::from_millis(500);
const MAX_REDIRECTS: usize = 5;

/// What all of a run's clients share.
#[derive(Clone)]
pub(crate) struct Transport(Arc<Shared>);

struct Shared {
    env: Env,
    project_dir: PathBuf,
    /// Two pools, because loading the system's root certificates outlasts a whole local run.
    plain: OnceLock<Result<reqwest::Client, String>>,
    secure: OnceLock<Result<reqwest::Client, String>>,
}

/// A reply, as far as it came.
#[derive(Default)]
pub(super) struct Received {
    pub(super) status: u16,
    pub(super) headers: HeaderMap,
    pub(super) body: Vec<u8>,
    pub(super) short: Option<Short>,
}

/// Why a body is not whole.
pub(super) enum Short {
    /// It reached [`MAX_BODY`].
    Cut,
    Broken(String),
}

impl Transport {
    pub(crate) fn new(env: &Env, project_dir: &Path) -> Self {
        Self(Arc::new(Shared {
            env: env.clone(),
            project_dir: project_dir.to_owned(),
            plain: OnceLock::new(),
            secure: OnceLock::new(),
        }))
    }

    pub(super) fn env(&self) -> &Env {
        &self.0.env
    }

    pub(super) fn project_dir(&self) -> &Path {
        &self.0.project_dir
    }

    /// Sends a request and reads its reply. The error is for a call that got no reply at all.
    pub(super) async fn exchange(
        &self,
        mut request: reqwest::Request,
        manner: Manner,
    ) -> Result<Received, Box<Attempt>> {
        let url = request.url().clone();
        let pool = self.pool(&url);
        let pool = pool.map_err(|cause| Attempt::failed(Fault::Provider, cause))?;
        // The builder turns a user and password in the address into a header.
        if !url.username().is_empty()
            && let Ok(built) = pool.get(url.clone()).build()
        {
            *request.url_mut() = built.url().clone();
            request.headers_mut().extend(built.headers().clone());
        }
        let send = pool.execute(request);
        let mut clock = Clock::new(manner);
        let mut response = match timeout_at(clock.deadline(), send).await {
            Ok(Ok(response)) => response,
            Ok(Err(error)) => return Err(self.unreachable(&url, &error).into()),
            Err(_) => return Err(Attempt::failed(Fault::PASSING, clock.complaint()).into()),
        };
        let mut body = Vec::new();
        let short = loop {
            match timeout_at(clock.deadline(), response.chunk()).await {
                Ok(Ok(Some(chunk))) => body.extend_from_slice(&chunk),
                Ok(Ok(None)) => break None,
                _ if clock.finished => break None,
                Ok(Err(error)) => {
                    let cause = format!("the reply broke off: {}", root_cause(&error));
                    break Some(Short::Broken(cause));
                }
                Err(_) => break Some(Short::Broken(clock.complaint())),
            }
            if body.len() > MAX_BODY {
                body.truncate(MAX_BODY);
                break Some(Short::Cut);
            }
            clock.watch(&body);
        };
        Ok(Received {
            status: response.status().as_u16(),
            headers: std::mem::take(response.headers_mut()),
            body,
            short,
        })
    }

    /// Saves a body of any size in a temporary file. Gives the status, and the file from its start.
    pub(super) async fn download(
        &self,
        request: reqwest::Request,
        patience: Duration,
    ) -> Result<(u16, std::fs::File), String> {
        use std::io::{Seek, Write};
        let stalled = |_| "the download stalled".to_owned();
        let broke = |error| format!("the download failed: {}", root_cause(&error));
        let unsaved = |cause| format!("cannot keep the download in a temporary file: {cause}");
        let sent = self.pool(request.url())?.execute(request);
        let mut response = tokio::time::timeout(patience, sent)
            .await
            .map_err(stalled)?
            .map_err(broke)?;
        let mut file = tempfile::tempfile().map_err(unsaved)?;
        while let Some(chunk) = tokio::time::timeout(patience, response.chunk())
            .await
            .map_err(stalled)?
            .map_err(broke)?
        {
            file.write_all(&chunk).map_err(unsaved)?;
        }
        file.rewind().map_err(unsaved)?;
        Ok((response.status().as_u16(), file))
    }

    /// The connections for addresses like `url`.
    fn pool(&self, url: &Url) -> Result<&reqwest::Client, &String> {
        let cell = match url.scheme() {
            "https" => &self.0.secure,
            _ => &self.0.plain,
        };
        let build = || {
            // Fails only where a program that uses the library has made its own choice.
            #[expect(
                deprecated,
                reason = "ring has no post-quantum key exchange, but builds anywhere"
            )]
            let _ = rustls::crypto::ring::default_provider().install_default();
            let mut builder = reqwest::Client::builder()
                .user_agent(concat!("tallybook/", env!("CARGO_PKG_VERSION")))
                .connect_timeout(Duration::from_secs(30))
                .redirect(Policy::custom(redirect))
                .referer(false);
            let mut tls = url.scheme() == "https";
            if let Some((variable, address)) = self.proxy(url) {
                tls |= address.starts_with("https:");
                let exceptions = self.setting(&["NO_PROXY", "no_proxy"]);
                let exceptions = exceptions.and_then(|(_, list)| NoProxy::from_string(list));
                let usable = !address.contains("://") || address.starts_with("http");
                let proxy = Proxy::all(address).ok().filter(|_| usable).ok_or_else(|| {
                    format!("{variable} is not the address of an HTTP proxy; mend or unset it")
                })?;
                builder = builder.proxy(proxy.no_proxy(exceptions));
            }
            if !tls {
                builder = builder.tls_certs_only([]);
            }
            builder.build().map_err(|error| {
                let cause = root_cause(&error);
                format!("cannot set up TLS: {cause}; install the system's root certificates")
            })
        };
        cell.get_or_init(build).as_ref()
    }

    fn proxy(&self, url: &Url) -> Option<(&'static str, &str)> {
        let names = match url.scheme() {
            "https" => ["HTTPS_PROXY", "https_proxy", "ALL_PROXY", "all_proxy"],
            _ => ["HTTP_PROXY", "http_proxy", "ALL_PROXY", "all_proxy"],
        };
        self.setting(&names)
    }

    fn setting(&self, names: &[&'static str]) -> Option<(&'static str, &str)> {
        names
            .iter()
            .find_map(|name| Some((*name, self.env().get(name)?)))
    }

    fn unreachable(&self, url: &Url, error: &reqwest::Error) -> Attempt {
        let (place, cause) = (shown(url), root_cause(error));
        if !error.is_connect() {
            return Attempt::failed(Fault::PASSING, format!("no reply from {place}: {cause}"));
        }
        let (fault, remedy) = if cause.contains("certificate") {
            let remedy = "to trust a private authority, name its file in SSL_CERT_FILE";
            (Fault::Provider, remedy.to_owned())
        } else if let Some((variable, _)) = self.proxy(url) {
            let remedy = format!("check the proxy in {variable}, or list the host in NO_PROXY");
            (Fault::PASSING, remedy)
        } else {
            let remedy = "check the address, and that the server is running";
            (Fault::PASSING, remedy.to_owned())
        };
        Attempt::failed(
            fault,
            format!("cannot connect to {place}: {cause}; {remedy}"),
        )
    }
}

/// Follows a redirect only if it repeats the request at the same origin. Any header may hold a
/// key, and the prompt is not for other hosts either.
fn redirect(attempt: reqwest::redirect::Attempt) -> reqwest::redirect::Action {
    let earlier = attempt.previous();
    let stays = earlier
        .iter()
        .all(|url| url.origin() == attempt.url().origin());
    let repeats = matches!(attempt.status().as_u16(), 307 | 308);
    if stays && repeats && earlier.len() <= MAX_REDIRECTS {
        attempt.follow()
    } else {
        attempt.stop()
    }
}

/// The innermost cause, which says the most and does not quote the address.
fn root_cause(error: &reqwest::Error) -> String {
    let causes = std::iter::successors(error.source(), |cause| (*cause).source());
    let last = causes.last();
    last.map_or_else(|| "the connection failed".to_owned(), ToString::to_string)
}

/// The time limits of one exchange.
struct Clock {
    manner: Manner,
    start: Instant,
    progress: Instant,
    /// How much of the body has been looked at, and where its unfinished line starts.
    seen: usize,
    line: usize,
    begun: bool,
    finished: bool,
}

impl Clock {
    fn new(manner: Manner) -> Self {
        let start = Instant::now();
        Self {
            manner,
            start,
            progress: start,
            seen: 0,
            line: 0,
            begun: false,
            finished: false,
        }
    }

    fn end(&self) -> Instant {
        after(self.start, self.manner.total_timeout)
    }

    fn deadline(&self) -> Instant {
        let idle = match self.manner.stream {
            false => return self.end(),
            true if self.finished => LINGER,
            true => self.manner.idle_timeout,
        };
        after(self.progress, idle).min(self.end())
    }

    /// Notes the progress of a stream. Comments count only before the first event, when a
    /// server sends them to say that it is reading the prompt or thinking.
    fn watch(&mut self, body: &[u8]) {
        if !self.manner.stream || self.finished {
            return;
        }
        let mut advanced = !self.begun;
        for (at, byte) in body.iter().enumerate().skip(self.seen) {
            if matches!(byte, b'\n' | b'\r') {
                if let Some(data) = data_of(&body[self.line..at]) {
                    (self.begun, advanced) = (true, true);
                    self.finished |= data == b"[DONE]" || data.ends_with(br#""message_stop"}"#);
                }
                self.line = at + 1;
            }
        }
        self.seen = body.len();
        if advanced || body[self.line..].starts_with(b"data:") {
            self.progress = Instant::now();
        }
    }

    fn complaint(&self) -> String {
        let (what, limit) = if self.deadline() < self.end() {
            ("the stream made no progress for", self.manner.idle_timeout)
        } else {
            ("no whole reply came within", self.manner.total_timeout)
        };
        let seconds = limit.as_secs_f64();
        format!("timed out: {what} {seconds} s; raise --timeout if the model needs longer")
    }
}

fn after(moment: Instant, span: Duration) -> Instant {
    // A longer limit means none, and could overflow.
    moment + span.min(Duration::from_secs(365 * 86_400))
}
