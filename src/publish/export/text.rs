//! CSV for spreadsheets, and Markdown.

use std::io::{self, Write};

use serde_json::Value;

use super::Rows;
use crate::publish::markdown;
use crate::publish::tables::Table;
use crate::text::{counted, warn};

/// Excel spills what goes beyond 32,767 UTF-16 units in a cell into further rows.
const CELL_UNITS: usize = 32_700;
const CUT: &str = "… [cut]";

fn header(table: Table) -> Vec<String> {
    table
        .columns()
        .into_iter()
        .map(|column| column.name)
        .collect()
}

fn plain(cell: &Value) -> String {
    if cell.is_null() {
        String::new()
    } else {
        cell.to_string()
    }
}

pub(super) fn csv(rows: &mut Rows, table: Table, to: &mut dyn Write) -> io::Result<()> {
    // Without the mark, Excel takes the file to be in the system's code page.
    write!(to, "\u{feff}{}\r\n", header(table).join(","))?;
    let mut cut = 0u64;
    rows.cells(&[table], |_, cells| {
        let cell = |cell: &Value| {
            cell.as_str()
                .map_or_else(|| plain(cell), |text| csv_text(text, &mut cut))
        };
        write!(
            to,
            "{}\r\n",
            cells.iter().map(cell).collect::<Vec<_>>().join(",")
        )
    })?;
    if cut > 0 {
        warn(format_args!(
            "{} cut to what Excel can hold; every other format has the whole text",
            counted(cut, "cell")
        ));
    }
    Ok(())
}

/// Text is always quoted, so that a spreadsheet which splits at semicolons finds no formula either.
fn csv_text(text: &str, cut: &mut u64) -> String {
    let opens_formula = text
        .trim_start()
        .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || text.starts_with(['\t', '\r']);
    let mut units = 0;
    let over = text.char_indices().find(|(_, c)| {
        units += c.len_utf16();
        units > CELL_UNITS
    });
    *cut += u64::from(over.is_some());
    let (text, end) = over.map_or((text, ""), |(at, _)| (&text[..at], CUT));
    let guard = if opens_formula { "'" } else { "" };
    format!(
        "\"{guard}{}{end}\"",
        text.replace('"', "\"\"").replace('\0', "\u{fffd}")
    )
}

pub(super) fn markdown(rows: &mut Rows, table: Table, to: &mut dyn Write) -> io::Result<()> {
    to.write_all(markdown::table(&header(table), []).as_bytes())?;
    rows.cells(&[table], |_, cells| {
        let cell = |cell: &Value| cell.as_str().map_or_else(|| plain(cell), markdown::text);
        to.write_all(markdown::row(&cells.iter().map(cell).collect::<Vec<_>>()).as_bytes())
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_cell_reads_back_as_its_text_and_never_as_a_formula(text in "[-=+@\t\r\n \",;aé]{0,8}") {
            let line = csv_text(&text, &mut 0) + ",1";
            let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(line.as_bytes());
            let row = reader.records().next().unwrap().unwrap();
            prop_assert_eq!(row[0].trim_start_matches('\''), &text);
            prop_assert!(!row[0].trim_start().starts_with(['=', '+', '-', '@']));
        }
    }
}
