//! Reads CSV and its kin. The splitter is our own because lenient ones let a stray quote
//! swallow the rows below it in silence.

use super::rows::Sink;
use super::table::{self, Header, Line, MAX_COLUMNS, SAMPLE};
use super::{error_at, line_ends};
use crate::Result;

/// `usual` is the separator that the file's extension suggests.
pub(super) fn rows(name: &str, text: &str, usual: u8, known: &[String], each: Sink) -> Result<()> {
    let mut lines = Lines {
        name,
        rest: text,
        number: 1,
        separator: Some(usual),
        padded: false,
        ends_with_cr: false,
    };
    let declared = lines.declared_separator();
    let candidates = declared.map_or(vec![b'|', b'\t', b';', b',', usual], |only| vec![only]);
    let fits = candidates.into_iter().map(|separator| {
        let separator = Some(separator);
        Fit::of(Lines { separator, ..lines }, known)
    });
    let best = fits.max_by_key(Fit::rank).unwrap_or_default();
    // A single column has no separator, so its cells may hold any.
    lines.separator = best.separator.filter(|_| best.width != 1);
    lines.padded = best.padded;
    table::rows(name, lines, best.header, each)
}

/// How well a separator explains the top of a file.
#[derive(Default)]
struct Fit {
    separator: Option<u8>,
    header: Header,
    /// The header's cells.
    width: usize,
    /// The rows with as many.
    agreeing: usize,
    padded: bool,
}

impl Fit {
    fn of(lines: Lines, known: &[String]) -> Self {
        let sample: Vec<Line> = lines.take(SAMPLE).map_while(Result::ok).collect();
        let header = Header::find(&sample, known);
        let names = sample.get(header.index).map_or(&[][..], |line| &line.cells);
        let agrees = |line: &&Line| line.cells.len() == names.len();
        let spaced = |line: &Line| {
            let mut later = line.cells.iter().skip(1);
            later.all(|cell| cell.starts_with(' '))
        };
        Self {
            separator: lines.separator,
            header,
            width: names.len(),
            agreeing: sample.iter().filter(agrees).count(),
            padded: names.len() > 1 && sample.get(header.index).is_some_and(spaced),
        }
    }

    fn rank(&self) -> (usize, bool, usize, usize) {
        (self.header.hits, self.width > 1, self.agreeing, self.width)
    }
}

/// The rows of a text that are not blank.
#[derive(Clone, Copy)]
struct Lines<'a> {
    name: &'a str,
    rest: &'a str,
    number: usize,
    separator: Option<u8>,
    /// The header has spaces after its separators, so those in other rows are layout too.
    padded: bool,
    /// The last row that had a line end had CRLF or CR.
    ends_with_cr: bool,
}

impl Iterator for Lines<'_> {
    type Item = Result<Line>;

    fn next(&mut self) -> Option<Result<Line>> {
        while !self.rest.is_empty() {
            match self.line() {
                Ok(line) if line.extent() == 0 => {}
                Ok(line) => return Some(Ok(line)),
                Err(error) => {
                    self.rest = "";
                    return Some(Err(error));
                }
            }
        }
        None
    }
}

impl Lines<'_> {
    /// Passes over Excel's `sep=;` line.
    fn declared_separator(&mut self) -> Option<u8> {
        let first = self.rest.split(['\n', '\r']).next()?;
        let (word, rest) = first.trim_matches('"').split_at_checked(4)?;
        let separator = rest.bytes().next().filter(u8::is_ascii)?;
        let declares = word.eq_ignore_ascii_case("sep=") && rest.bytes().all(|b| b == separator);
        declares.then(|| {
            self.rest = &self.rest[first.len()..];
            separator
        })
    }

    fn line(&mut self) -> Result<Line> {
        let number = self.number;
        let mut cells = vec![self.cell()?];
        while self.rest.bytes().next().is_some_and(|b| self.separates(b)) {
            if cells.len() >= MAX_COLUMNS {
                let message = format!("this row is past the limit of {MAX_COLUMNS} columns");
                return Err(error_at(self.name, number, message));
            }
            self.rest = &self.rest[1..];
            cells.push(self.cell()?);
        }
        // A break within a cell was converted along with the file's own line ends.
        if let Some(ending) = self.rest.bytes().next() {
            self.ends_with_cr = ending == b'\r';
        }
        if self.ends_with_cr && self.number > number {
            for cell in &mut cells {
                *cell = cell.replace("\r\n", "\n").replace('\r', "\n");
            }
        }
        let end = if self.rest.starts_with("\r\n") { 2 } else { 1 };
        self.rest = self.rest.get(end..).unwrap_or_default();
        self.number += 1;
        Ok(Line { number, cells })
    }

    fn separates(&self, byte: u8) -> bool {
        Some(byte) == self.separator
    }

    fn ends_cell(&self, byte: u8) -> bool {
        byte == b'\n' || byte == b'\r' || self.separates(byte)
    }

    fn cell(&mut self) -> Result<String> {
        if let Some(cell) = self.quoted()? {
            return Ok(cell);
        }
        let end = self.rest.bytes().position(|byte| self.ends_cell(byte));
        let (cell, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        // `="007"` is how exports keep Excel from dropping zeros.
        let guarded = cell.strip_prefix("=\"").and_then(|c| c.strip_suffix('"'));
        Ok(match guarded {
            Some(digits) if digits.bytes().all(|b| b.is_ascii_digit()) => digits,
            _ if self.padded => cell.trim_matches(' '),
            _ => cell,
        }
        .to_owned())
    }

    /// The cell, if it is in quotes. One such as `"Hi" she said` only starts with a quote.
    fn quoted(&mut self) -> Result<Option<String>> {
        let Some(inside) = self.rest.trim_start_matches(' ').strip_prefix('"') else {
            return Ok(None);
        };
        let unclosed = || {
            let message = "a quote opens a cell here and is not closed at the cell's end; \
                           close it, and double each quote within a cell (\"\")";
            error_at(self.name, self.number, message)
        };
        let mut end = 0;
        loop {
            end += inside[end..].find('"').ok_or_else(unclosed)?;
            if !inside[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        let (cell, rest) = (&inside[..end], inside[end + 1..].trim_start_matches(' '));
        if rest.bytes().next().is_none_or(|byte| self.ends_cell(byte)) {
            self.number += line_ends(cell.as_bytes());
            self.rest = rest;
            Ok(Some(cell.replace("\"\"", "\"")))
        } else if cell.bytes().any(|byte| self.ends_cell(byte)) {
            Err(unclosed())
        } else {
            Ok(None)
        }
    }
}
