//! The one place that reads the files people write: text, JSON and YAML documents, and tables.

mod cell;
mod delimited;
mod deserialize;
mod document;
mod encoding;
mod guard;
mod json;
mod parquet;
mod rows;
mod table;
mod xlsx;
mod yaml;

use std::fmt::Display;

pub(crate) use cell::{column_key, flag, number, scale};
pub(crate) use document::{Document, Node};
pub(crate) use encoding::{decode, read_standard_input, read_text};
pub(crate) use rows::{Row, jsonl_rows, read_rows};

use crate::Error;

/// The most bytes in a file, and in what a compressed file unpacks to.
const MAX_BYTES: u64 = 512 << 20;
/// The most lists and maps that may stand within each other.
const MAX_DEPTH: usize = 100;

fn error_at(name: &str, line: usize, message: impl Display) -> Error {
    Error::input(format!("{name}:{line}: {message}"))
}

fn too_large(name: &str) -> Error {
    let most = MAX_BYTES >> 20;
    Error::input(format!(
        "{name} holds more than the limit of {most} MiB; split it into smaller files"
    ))
}

fn too_deep() -> String {
    format!("lists and maps are nested deeper than the limit of {MAX_DEPTH}; flatten them")
}

/// `text` without the Markdown fence that it was copied with. Its lines keep their numbers.
fn unfenced(text: &str) -> &str {
    let text = text.trim_start_matches('\u{feff}');
    let inside = || {
        let inside = text.strip_prefix("```")?.trim_end().strip_suffix("```")?;
        inside.get(inside.find(['\n', '\r'])?..)
    };
    inside().unwrap_or(text)
}

/// How many lines end in `bytes`, whether by LF, CRLF or CR.
fn line_ends(bytes: &[u8]) -> usize {
    let ends = |at: usize| match bytes[at] {
        b'\n' => true,
        b'\r' => bytes.get(at + 1) != Some(&b'\n'),
        _ => false,
    };
    (0..bytes.len()).filter(|&at| ends(at)).count()
}

#[cfg(test)]
mod tests;
