//! Uses a table's header to tell the column of verdicts from the others.

use std::ops::Range;

use super::lexicon::*;
use super::tokens::{Text, Voice, any};

/// Silences headers and the columns that hold no verdicts.
pub(super) fn apply_headers(text: &mut Text) {
    let lines = text.lines();
    let is_row =
        |text: &Text, line: &Range<usize>| text.slice(line.clone()).iter().any(|t| t.text == "|");
    let mut columns: Vec<Column> = Vec::new();
    for (at, line) in lines.iter().enumerate() {
        if !is_row(text, line) {
            columns.clear();
            continue;
        }
        let is_rule = |line: &Range<usize>| {
            text.slice(line.clone())
                .iter()
                .all(|t| t.text.starts_with(['|', '-', ':', '—', '+']))
        };
        let cells = cells(text, line);
        if is_rule(line) {
            text.set_voice(line.clone(), Voice::Quoted);
        } else if lines.get(at + 1).is_some_and(is_rule) && columns.is_empty() {
            columns = classify(text, &cells);
            text.set_voice(line.clone(), Voice::Quoted);
        } else if cells.len() == columns.len() {
            for (cell, column) in cells.into_iter().zip(&columns) {
                match *column {
                    Column::Open => {}
                    Column::Silent => text.set_voice(cell, Voice::Quoted),
                    Column::Ticked(header) => {
                        // A tick under "No" means no, and the header holds the word that says so.
                        let word = *text.at(header);
                        for token in &mut text.tokens[cell] {
                            if token.is(GOOD) || token.text == "x" {
                                let voice = token.voice;
                                *token = word;
                                token.voice = voice;
                            } else {
                                token.voice = Voice::Quoted;
                            }
                        }
                    }
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Column {
    Open,
    Silent,
    /// Headed by this token, a yes or a no.
    Ticked(usize),
}

fn classify(text: &Text, header: &[Range<usize>]) -> Vec<Column> {
    let only = |cell: &Range<usize>, roles: Roles| cell.len() == 1 && text.at(cell.start).is(roles);
    let ticked =
        header.iter().any(|cell| only(cell, YES)) && header.iter().any(|cell| only(cell, NO));
    let strength = |cell: &Range<usize>| {
        let words = text.slice(cell.clone());
        match words.iter().rfind(|t| t.is_term()) {
            _ if any(words, OTHERS | EXPLAIN | DRAFT) => 0,
            _ if words
                .windows(3)
                .any(|form| form.iter().map(|t| t.text).eq(["y", "/", "n"])) =>
            {
                2
            }
            Some(word) if word.pair.is_some_and(is_finding) => 1,
            Some(word)
                if word.is(LABEL | GOOD | NO)
                    && !word.is(SUBJECT)
                    && !only(cell, NO)
                    && words.len() > usize::from(word.is(NO)) * 2 =>
            {
                2 + u8::from(any(words, FINAL))
            }
            Some(word) if word.is(LABEL) => 1,
            _ => 0,
        }
    };
    let strongest = header.iter().map(strength).max().unwrap_or(0);
    let column = |(at, cell): (usize, &Range<usize>)| {
        let words = text.slice(cell.clone());
        let figures = words
            .iter()
            .any(|t| matches!(t.text, "page" | "line" | "location" | "weight"));
        let aside = any(words, OTHERS | DRAFT | EXPLAIN)
            || (figures && strength(cell) == 0)
            || any(words, LABEL | SCORE) && strength(cell) < strongest;
        if ticked && only(cell, YES | NO) {
            Column::Ticked(cell.start)
        } else if aside && at > 0 && (strongest > 0 || ticked || any(words, OTHERS)) {
            Column::Silent
        } else {
            Column::Open
        }
    };
    header.iter().enumerate().map(column).collect()
}

fn cells(text: &Text, line: &Range<usize>) -> Vec<Range<usize>> {
    let mut start = line.start + usize::from(text.at(line.start).text == "|");
    let end = line.end - usize::from(text.before(line.end).text == "|");
    let cells = text.slice(start..end).split(|t| t.text == "|").map(|cell| {
        let range = start..start + cell.len();
        start = range.end + 1;
        range
    });
    cells.collect()
}
