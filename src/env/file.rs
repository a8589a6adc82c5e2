//! Reads a `.env` file.

use std::cell::Cell;
use std::io::{self, Read};

use crate::{Error, Result};

/// The most bytes in a value of `.env`, whose substitutions could double it on every line.
const MAX_VALUE: usize = 1 << 16;

/// The variables of a `.env` file. An error never shows the line, which may hold a key.
pub(super) fn parse(name: &str, text: &str) -> Result<Vec<(String, String)>> {
    let text = escape_bare_values(&text.replace("\r\n", "\n").replace('\r', "\n"));
    let given = Cell::new(0);
    let mut done = 0;
    let mut pairs = Vec::new();
    for entry in dotenvy::from_read_iter(ByLine(text.as_bytes(), &given)) {
        let cause = match entry {
            Ok((_, value)) if value.len() > MAX_VALUE => {
                format!("this value is past the limit of {} KiB", MAX_VALUE >> 10)
            }
            Ok((_, value)) if value.starts_with(['“', '”', '„', '‘', '’']) => {
                "this value is in curly (smart) quotes; use straight ones, or none".to_owned()
            }
            Ok(pair) => {
                pairs.push(pair);
                done = given.get();
                continue;
            }
            Err(_) => "expected NAME=value; close any open quote, and put single quotes round \
                       a value that holds symbols"
                .to_owned(),
        };
        let idle = |line: &&str| line.trim().is_empty() || line.trim_start().starts_with('#');
        let line = done + text.lines().skip(done).take_while(idle).count() + 1;
        return Err(Error::input(format!("{name}:{line}: {cause}")));
    }
    Ok(pairs)
}

/// Most readers of `.env` take `NAME=My App` and `DIR=C:\data` as they stand, and the file may
/// be shared with them. dotenvy wants such values escaped.
fn escape_bare_values(text: &str) -> String {
    let closes = |text: &str, quote| text.replace("\\\\", "").replace("\\\"", "").contains(quote);
    let mut escaped = String::new();
    let mut open = None;
    for line in text.lines() {
        let entry = line.split_once('=').filter(|(name, _)| !name.contains('#'));
        match (open, entry.map(|(name, value)| (name, value.trim_start()))) {
            (Some(quote), _) => open = open.filter(|_| !closes(line, quote)),
            (_, Some((_, value))) if value.starts_with(['"', '\'']) => {
                let mut chars = value.chars();
                open = chars.next().filter(|&quote| !closes(chars.as_str(), quote));
            }
            (_, Some((name, value))) if !value.contains(['"', '$']) && !value.contains("\\ ") => {
                let value = value.split(" #").next().unwrap_or_default().trim_end();
                let value = value.replace('\\', "\\\\").replace('\'', "\\'");
                escaped += &format!("{name}={}\n", value.replace(' ', "\\ "));
                continue;
            }
            _ => {}
        }
        escaped += line;
        escaped.push('\n');
    }
    escaped
}

/// Gives out a line at a time and counts them, as dotenvy does not say where it is.
struct ByLine<'a>(&'a [u8], &'a Cell<usize>);

impl Read for ByLine<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let end = self.0.iter().take(buffer.len()).position(|&b| b == b'\n');
        self.1.set(self.1.get() + usize::from(end.is_some()));
        let length = end.map_or(buffer.len(), |at| at + 1);
        self.0.read(&mut buffer[..length])
    }
}
