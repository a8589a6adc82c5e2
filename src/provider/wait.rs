//! How long a server asks to be left alone, in every form that servers say it.

use std::time::Duration;

use jiff::Timestamp;
use reqwest::header::HeaderMap;
use serde_json::Value;

use super::protocol::{items, text};

/// The wait that the server states outright, in a header or in its error.
pub(super) fn stated(headers: &HeaderMap, error: &Value, now: Timestamp) -> Option<Duration> {
    let now = server_time(headers, now);
    header(headers, "retry-after-ms")
        .and_then(|milliseconds| seconds(milliseconds.parse::<f64>().ok()? / 1e3))
        .or_else(|| until(header(headers, "retry-after")?, now))
        .or_else(|| {
            let details = items(&error["details"]).iter();
            details
                .map(|detail| text(&detail["retryDelay"]))
                .find_map(span)
        })
}

/// When the spent rate limit is renewed, going by its headers or else by the error's words.
pub(super) fn until_reset(headers: &HeaderMap, error: &Value, now: Timestamp) -> Option<Duration> {
    let now = server_time(headers, now);
    let spent = |name: &str| {
        let remaining = header(headers, &name.replace("reset", "remaining"));
        remaining.is_none_or(|remaining| remaining == "0")
    };
    let resets = headers
        .keys()
        .map(|name| name.as_str())
        .filter(|name| name.contains("ratelimit") && name.contains("reset") && spent(name))
        .filter_map(|name| until(header(headers, name)?, now));
    let in_words = || {
        let (_, rest) = text(&error["message"]).split_once("try again in ")?;
        span(rest.split(' ').next()?.trim_end_matches(['.', ',']))
    };
    // OpenRouter repeats its headers inside the error.
    let repeated = || {
        until(
            text(&error["metadata"]["headers"]["X-RateLimit-Reset"]),
            now,
        )
    };
    // A reset is when the whole allowance is back; the words say when this call fits.
    in_words().or(resets.max()).or_else(repeated)
}

fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    Some(headers.get(name)?.to_str().ok()?.trim())
}

/// Our clock, unless it is far from the server's, whose `Date` is only good to the second.
fn server_time(headers: &HeaderMap, now: Timestamp) -> Timestamp {
    let date = header(headers, "date").and_then(moment);
    date.filter(|date| date.duration_since(now).as_secs().abs() > 2)
        .unwrap_or(now)
}

/// Reads seconds, a span such as `6m0s`, a date, or a time in seconds or milliseconds since 1970.
fn until(value: &str, now: Timestamp) -> Option<Duration> {
    let now = now.as_duration().as_secs_f64();
    match value.parse::<f64>() {
        Ok(epoch) if epoch >= 1e12 => seconds(epoch / 1e3 - now),
        Ok(epoch) if epoch >= 1e9 => seconds(epoch - now),
        Ok(wait) => seconds(wait),
        Err(_) => span(value).or_else(|| seconds(moment(value)?.as_duration().as_secs_f64() - now)),
    }
}

fn seconds(seconds: f64) -> Option<Duration> {
    const YEAR: f64 = 365.0 * 86_400.0;
    Duration::try_from_secs_f64(seconds.clamp(0.0, YEAR)).ok()
}

fn span(value: &str) -> Option<Duration> {
    seconds(value.parse::<jiff::SignedDuration>().ok()?.as_secs_f64())
}

/// RFC 3339, or any of HTTP's three forms of date.
fn moment(value: &str) -> Option<Timestamp> {
    let forms = [
        "%a, %d %b %Y %T GMT",
        "%A, %d-%b-%y %T GMT",
        "%a %b %e %T %Y",
    ];
    let civil = |form| jiff::civil::DateTime::strptime(form, value).ok();
    value
        .parse()
        .ok()
        .or_else(|| {
            jiff::fmt::rfc2822::DateTimeParser::new()
                .parse_timestamp(value)
                .ok()
        })
        .or_else(|| {
            jiff::tz::Offset::UTC
                .to_timestamp(forms.into_iter().find_map(civil)?)
                .ok()
        })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn wait(headers: &[(&'static str, &str)], error: &Value) -> Option<f64> {
        let pair = |(name, value): &(&str, &str)| (name.parse().unwrap(), value.parse().unwrap());
        let headers: HeaderMap = headers.iter().map(pair).collect();
        let now = "2026-01-05T10:00:00Z".parse().unwrap();
        let wait = stated(&headers, error, now).or_else(|| until_reset(&headers, error, now));
        wait.map(|wait| wait.as_secs_f64())
    }

    #[test]
    fn every_form_of_header_is_read() {
        for (name, value, expected) in [
            ("retry-after", "7", Some(7.0)),
            ("retry-after", "0.25", Some(0.25)),
            ("retry-after", "Mon, 05 Jan 2026 10:00:30 GMT", Some(30.0)),
            ("retry-after", "Monday, 05-Jan-26 10:00:30 GMT", Some(30.0)),
            ("retry-after", "Mon Jan  5 10:00:30 2026", Some(30.0)),
            ("retry-after", "Mon, 05 Jan 2026 09:00:00 GMT", Some(0.0)),
            ("retry-after", "-3", Some(0.0)),
            ("retry-after", "inf", Some(31_536_000.0)),
            ("retry-after", "NaN", None),
            ("retry-after", "soon", None),
            ("retry-after-ms", "1500", Some(1.5)),
            ("x-ratelimit-reset", "1767607204000", Some(4.0)),
            ("x-ratelimit-reset", "1767607204", Some(4.0)),
            ("x-ratelimit-reset-tokens", "6m0.5s", Some(360.5)),
            ("x-ratelimit-reset-requests", "250ms", Some(0.25)),
            (
                "anthropic-ratelimit-requests-reset",
                "2026-01-05T10:00:09Z",
                Some(9.0),
            ),
        ] {
            assert_eq!(wait(&[(name, value)], &Value::Null), expected, "{value}");
        }
    }

    #[test]
    fn only_the_limit_that_is_spent_counts() {
        let headers = [
            ("x-ratelimit-reset-requests", "9h"),
            ("x-ratelimit-remaining-requests", "41"),
            ("x-ratelimit-reset-tokens", "2s"),
            ("x-ratelimit-remaining-tokens", "0"),
        ];
        assert_eq!(wait(&headers, &Value::Null), Some(2.0));
    }

    #[test]
    fn a_date_is_measured_by_the_servers_clock() {
        let headers = [
            ("date", "Mon, 05 Jan 2026 12:00:00 GMT"),
            ("retry-after", "Mon, 05 Jan 2026 12:00:05 GMT"),
        ];
        assert_eq!(wait(&headers, &Value::Null), Some(5.0));
    }

    #[test]
    fn a_wait_inside_the_error_is_read() {
        let gemini = json!({ "details": [{}, { "retryDelay": "12.5s" }] });
        assert_eq!(wait(&[], &gemini), Some(12.5));
        let openai = json!({ "message": "Please try again in 1.5s. Visit us." });
        assert_eq!(wait(&[], &openai), Some(1.5));
    }
}
