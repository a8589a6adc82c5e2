//! What CSV files and worksheets share: finding the header, and naming the cells below it.

use std::collections::HashMap;

use serde_json::Map;

use super::cell::trim;
use super::rows::{Row, Sink};
use super::{column_key, error_at, number};
use crate::Result;
use crate::text::{clip, counted, warn};

/// The header is looked for in this many rows, blank ones aside.
pub(super) const SAMPLE: usize = 30;
/// As many as a worksheet can have.
pub(super) const MAX_COLUMNS: usize = 16_384;

/// A row of cells, before they have names.
#[derive(Debug, Default)]
pub(super) struct Line {
    pub(super) number: usize,
    pub(super) cells: Vec<String>,
}

impl Line {
    /// How many cells there are up to the last that holds something.
    pub(super) fn extent(&self) -> usize {
        let last = self.cells.iter().rposition(|cell| !trim(cell).is_empty());
        last.map_or(0, |at| at + 1)
    }

    fn filled(&self) -> impl Iterator<Item = &str> {
        let cells = self.cells.iter().map(|cell| trim(cell));
        cells.filter(|cell| !cell.is_empty())
    }

    /// Whether this is a spreadsheet's sum: a label, numbers, and blanks in the other columns.
    fn is_total(&self, columns: usize) -> bool {
        const LABELS: [&str; 7] = [
            "total",
            "totals",
            "grand_total",
            "sum",
            "summe",
            "gesamt",
            "totale",
        ];
        let mut cells = self.filled();
        let label = cells
            .next()
            .map(|cell| column_key(cell.trim_end_matches(':')));
        label.is_some_and(|label| LABELS.contains(&label.as_str()))
            && (2..columns).contains(&self.filled().count())
            && cells.all(|cell| number(&cell.into()).is_ok())
    }

    fn hits(&self, known: &[String]) -> usize {
        let is_known = |cell: &&str| cell.len() < 200 && known.contains(&column_key(cell));
        self.filled().filter(is_known).count()
    }
}

/// Which row of a sample names the columns.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Header {
    pub(super) index: usize,
    /// How many of its cells are known names.
    pub(super) hits: usize,
}

impl Header {
    /// The row with the most known names, else the first that is as wide as the table.
    pub(super) fn find(sample: &[Line], known: &[String]) -> Self {
        let extents: Vec<usize> = sample.iter().map(Line::extent).collect();
        let frequency = |extent: usize| extents.iter().filter(|&&other| other == extent).count();
        let usual = extents.iter().copied().max_by_key(|&e| (frequency(e), e));
        let full = extents.iter().position(|&extent| Some(extent) >= usual);
        let full = full.unwrap_or(0);
        let mut best = Self {
            index: full,
            hits: 0,
        };
        for (index, line) in sample.iter().enumerate() {
            let hits = line.hits(known);
            // One known word within the table, such as the language `id`, is data.
            let apart = index == full + 1 && line.number > sample[full].number + 1;
            if hits > best.hits && (hits > 1 || index <= full || apart) {
                best = Self { index, hits };
            }
            if best.hits > 0 && index >= full {
                break;
            }
        }
        best
    }
}

/// Gives `each` the rows below the header. `lines` holds no blank ones.
pub(super) fn rows(
    name: &str,
    mut lines: impl Iterator<Item = Result<Line>>,
    header: Header,
    each: Sink,
) -> Result<()> {
    let mut title = lines
        .by_ref()
        .take(header.index + 1)
        .collect::<Result<Vec<_>>>()?;
    let Some(names) = title.pop() else {
        return Ok(());
    };
    if !title.is_empty() && (header.hits == 0 || title.iter().any(|l| l.filled().count() > 1)) {
        warn(format!(
            "{name}:{}: taking this row as the header, and the {} above it as a title",
            names.number,
            counted(title.len(), "row")
        ));
    }
    let mut columns = Columns::new(name, &names)?;
    let mut lines = lines.peekable();
    while let Some(line) = lines.next().transpose()? {
        // Joined files repeat their header.
        let repeated = columns.names.len() > 1 && line.filled().eq(names.filled());
        if lines.peek().is_none() && line.is_total(names.filled().count()) {
            warn(format!(
                "{name}:{}: leaving out this row of totals",
                line.number
            ));
        } else if !repeated {
            each(columns.row(line)?)?;
        }
    }
    Ok(())
}

struct Columns<'a> {
    file: &'a str,
    /// Empty for a column without a header.
    names: Vec<String>,
    warned_short: bool,
    warned_unnamed: bool,
}

impl<'a> Columns<'a> {
    fn new(file: &'a str, header: &Line) -> Result<Self> {
        let cells = header.cells[..header.extent()].iter();
        let names: Vec<String> = cells.map(|cell| trim(cell).to_owned()).collect();
        let mut seen = HashMap::new();
        for (column, name) in (1..).zip(&names).filter(|(_, name)| !name.is_empty()) {
            if let Some(first) = seen.insert(column_key(name), column) {
                let message = format!(
                    "columns {first} and {column} are both called `{}`; rename one of them",
                    clip(name, 60)
                );
                return Err(error_at(file, header.number, message));
            }
        }
        Ok(Self {
            file,
            names,
            warned_short: false,
            warned_unnamed: false,
        })
    }

    fn row(&mut self, mut line: Line) -> Result<Row> {
        let place = format!("{}:{}", self.file, line.number);
        let (width, extent) = (self.names.len(), line.extent());
        if extent > width {
            let message = format!(
                "this row has {extent} cells, but the header names {}; name the column, or in \
                 CSV put double quotes round a cell that holds the separator",
                counted(width, "column")
            );
            return Err(error_at(self.file, line.number, message));
        }
        if line.cells.len() < width && !std::mem::replace(&mut self.warned_short, true) {
            warn(format!(
                "{place}: this row has {} of the header's {width}; the rest are taken as blank",
                counted(line.cells.len(), "cell")
            ));
        }
        line.cells.resize(width, String::new());
        let mut fields = Map::with_capacity(width);
        for (column, (name, cell)) in (1..).zip(self.names.iter().zip(line.cells)) {
            if !name.is_empty() {
                fields.insert(name.clone(), cell.into());
                continue;
            }
            // Data frames are saved with their row numbers in a first column without a name.
            let idle = trim(&cell).is_empty() || (column == 1 && cell.parse::<u64>().is_ok());
            if !idle && !std::mem::replace(&mut self.warned_unnamed, true) {
                warn(format!(
                    "{place}: column {column} has no header and is left out; name it to use it"
                ));
            }
        }
        Ok(Row { place, fields })
    }
}
