//! Serves a site on loopback, to the browser of this machine and to no other site in it.

use std::fs::File;
use std::io::Read;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;

use axum::body::{Body, to_bytes};
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use serde_json::json;
use tokio::sync::Semaphore;

use super::{Content, Found, Query, Site, Visit, number_of, pages};
use crate::error::{Error, ErrorKind, Result};
use crate::store::Results;

/// How many pages are made at once, which bounds their memory.
const AT_ONCE: usize = 4;
const MAX_FORM_BYTES: usize = 64 << 10;

const HTML: &str = "text/html; charset=utf-8";
const TEXT: &str = "text/plain; charset=utf-8";
/// Pages and frames carry their own policy, for static sites. These add what only a header can.
const PAGE_POLICY: &str = "frame-ancestors 'none'";
const FRAME_POLICY: &str = "sandbox allow-scripts; frame-ancestors 'self'";
const INERT_POLICY: &str = "default-src 'none'; sandbox; frame-ancestors 'none'";

/// A viewer that has its port, and has yet to answer on it.
pub(crate) struct Server {
    listener: TcpListener,
    port: u16,
}

impl Server {
    /// Port 0 stands for any free one.
    pub(crate) fn bind(port: u16) -> Result<Self> {
        let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).and_then(|listener| {
            listener.set_nonblocking(true)?;
            let port = listener.local_addr()?.port();
            Ok(Self { listener, port })
        });
        bound.map_err(|cause| {
            Error::input(format!(
                "cannot listen on port {port}: {cause}; choose another with --port, or any free \
                 one with --port 0"
            ))
        })
    }

    pub(crate) fn url(&self) -> String {
        format!("http://127.0.0.1:{}/", self.port)
    }

    /// Answers until the process is ended.
    pub(crate) fn serve(self, results: Results) -> Result<()> {
        let shared = Arc::new((Site::served(results), Semaphore::new(AT_ONCE)));
        let router = axum::Router::new().fallback(move |request| handle(shared, request));
        crate::runner::block_on(async {
            let served = async {
                axum::serve(tokio::net::TcpListener::from_std(self.listener)?, router).await
            };
            let failed = |cause| Error::new(ErrorKind::Io, format!("cannot serve: {cause}"));
            served.await.map_err(failed)
        })
    }
}

async fn handle(shared: Arc<(Site, Semaphore)>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let mut response = match to_bytes(body, MAX_FORM_BYTES).await {
        Err(_) => refusal(StatusCode::PAYLOAD_TOO_LARGE, "A form may hold 64 KiB."),
        Ok(body) => {
            let _turn = shared.1.acquire().await;
            let shared = Arc::clone(&shared);
            let work = move || respond(&shared.0, &head, &String::from_utf8_lossy(&body));
            let made = tokio::task::spawn_blocking(work).await;
            made.unwrap_or_else(|_| refusal(StatusCode::INTERNAL_SERVER_ERROR, "The page failed."))
        }
    };
    for (name, value) in [
        ("x-content-type-options", "nosniff"),
        ("cross-origin-resource-policy", "same-origin"),
        ("referrer-policy", "same-origin"),
        ("cache-control", "no-cache"),
    ] {
        let value = HeaderValue::from_static(value);
        response.headers_mut().insert(name, value);
    }
    response
}

fn respond(site: &Site, head: &Parts, body: &str) -> Response {
    let header = |name| head.headers.get(name).and_then(|text| text.to_str().ok());
    // Another name that leads here is another site's, which could then read every page.
    let Some(host) = header(header::HOST).filter(|host| is_own(host)) else {
        return refusal(
            StatusCode::FORBIDDEN,
            "tallybook answers only to 127.0.0.1 and localhost.",
        );
    };
    let path = head.uri.path().strip_prefix('/').unwrap_or_default();
    let (found, on_error) = match head.method {
        Method::GET | Method::HEAD => {
            let query = Query::parse(head.uri.query().unwrap_or_default());
            (site.get(path, &query), StatusCode::INTERNAL_SERVER_ERROR)
        }
        Method::POST => {
            let form = Query::parse(body);
            if header(header::ORIGIN) != Some(&format!("http://{host}"))
                || form.get("token") != site.token.as_deref()
            {
                return refusal(
                    StatusCode::FORBIDDEN,
                    "Nothing was saved: the form is not from this viewer. Go back and reload it.",
                );
            }
            (post(site, path, &form), StatusCode::BAD_REQUEST)
        }
        _ => return refusal(StatusCode::METHOD_NOT_ALLOWED, "Use GET or POST."),
    };
    match found {
        Ok(Some(content)) => send(content),
        Ok(None) => failure(site, StatusCode::NOT_FOUND, None),
        Err(error) => failure(site, on_error, Some(error.to_string())),
    }
}

/// Any port will do, since a tunnel may change it.
fn is_own(host: &str) -> bool {
    let (name, port) = host.split_once(':').unwrap_or((host, "80"));
    (name == "127.0.0.1" || name.eq_ignore_ascii_case("localhost")) && port.parse::<u16>().is_ok()
}

fn post(site: &Site, path: &str, form: &Query) -> Found {
    let [kind, name, "label", folder, run] = path.split('/').collect::<Vec<_>>()[..] else {
        return Ok(None);
    };
    let Some((entry, number)) = site.shelf.find(kind, name).zip(number_of(run)) else {
        return Ok(None);
    };
    let visit = at_root(site, form);
    let set = visit.enter(&entry)?;
    let run = set.data.run_in(folder, number);
    run.map_or(Ok(None), |run| pages::save_labels(&set, &run))
}

fn at_root<'a>(site: &'a Site, query: &'a Query) -> Visit<'a> {
    let root = "/".to_owned();
    Visit { site, root, query }
}

fn send(content: Content) -> Response {
    match content {
        Content::Page(html) => typed(HTML, PAGE_POLICY, html),
        Content::Frame(html) => typed(HTML, FRAME_POLICY, html),
        Content::Script(text) => typed("text/javascript; charset=utf-8", INERT_POLICY, text),
        Content::Style(text) => typed("text/css; charset=utf-8", INERT_POLICY, text),
        Content::Raw(file, length) => typed(TEXT, INERT_POLICY, streamed(file, length)),
        Content::Redirect(address) => Redirect::to(&format!("/{address}")).into_response(),
    }
}

fn streamed(file: File, length: u64) -> Body {
    let mut file = file.take(length);
    let pieces = std::iter::from_fn(move || {
        let mut piece = Vec::new();
        let read = (&mut file).take(64 << 10).read_to_end(&mut piece);
        read.map(|length| (length > 0).then_some(piece)).transpose()
    });
    Body::from_stream(futures_util::stream::iter(pieces))
}

fn typed(kind: &'static str, policy: &'static str, body: impl Into<Body>) -> Response {
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, policy),
    ];
    (headers, body.into()).into_response()
}

fn refusal(status: StatusCode, reason: &str) -> Response {
    (status, typed(TEXT, INERT_POLICY, format!("{reason}\n"))).into_response()
}

fn failure(site: &Site, status: StatusCode, message: Option<String>) -> Response {
    match at_root(site, &Query::default()).render("error", json!({ "message": message })) {
        Ok(page) => (status, send(Content::Page(page))).into_response(),
        Err(error) => refusal(status, &error.to_string()),
    }
}
