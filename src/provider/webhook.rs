//! Posts a signed message to an address of the user's.

use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use reqwest::header::{CONTENT_TYPE, HeaderValue};
use reqwest::{Method, Url};
use sha2::Sha256;

use super::pace::backoff;
use super::service::parse_url;
use super::{Manner, Transport};
use crate::error::{Error, Result};
use crate::text::hex;

const SECRET: &str = "TALLYBOOK_WEBHOOK_SECRET";
const SIGNATURE: &str = "x-tallybook-signature";
const PATIENCE: Duration = Duration::from_secs(15);
const ATTEMPTS: u32 = 3;

pub(crate) struct Webhook {
    url: Url,
    mac: Hmac<Sha256>,
    transport: Transport,
}

impl Webhook {
    pub(crate) fn new(url: &str, transport: &Transport) -> Result<Self> {
        let secret = transport.env().secret(SECRET);
        let mac = secret.and_then(|secret| Hmac::new_from_slice(secret.as_bytes()).ok());
        Ok(Self {
            url: parse_url(url, "--webhook")?,
            mac: mac.ok_or_else(|| {
                Error::input(format!("a webhook is signed with a secret; set {SECRET}"))
            })?,
            transport: transport.clone(),
        })
    }

    /// The error never shows the address's path, which is often a secret itself.
    pub(crate) async fn post(&self, json: &[u8]) -> Result<(), String> {
        let signature = self.mac.clone().chain_update(json).finalize().into_bytes();
        let signature = HeaderValue::try_from(format!("sha256={}", hex(&signature)))
            .map_err(|cause| cause.to_string())?;
        let manner = Manner::plain(PATIENCE);
        let mut cause = String::new();
        for failures in 0..ATTEMPTS {
            if failures > 0 {
                tokio::time::sleep(backoff(failures)).await;
            }
            let mut request = reqwest::Request::new(Method::POST, self.url.clone());
            request
                .headers_mut()
                .insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
            request.headers_mut().insert(SIGNATURE, signature.clone());
            *request.body_mut() = Some(json.to_vec().into());
            cause = match self
                .transport
                .exchange(request, manner)
                .await
                .map(|received| received.status)
            {
                Ok(200..300) => return Ok(()),
                Ok(status) => format!("it answered with HTTP {status}"),
                Err(_) => "it could not be reached".to_owned(),
            };
        }
        Err(cause)
    }
}
