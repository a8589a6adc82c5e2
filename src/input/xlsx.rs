//! Reads one worksheet of an Excel workbook, with each cell as text.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Dimensions, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::guard::Guard;
use super::rows::Sink;
use super::table::{self, Header, Line, MAX_COLUMNS, SAMPLE};
use super::{MAX_BYTES, error_at};
use crate::Result;
use crate::text::warn;

const FORMAT: &str = "an xlsx workbook";

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// Reads the visible sheet whose header has the most known names; of equals, the first.
pub(super) fn rows(name: &str, bytes: &[u8], known: &[String], each: Sink) -> Result<()> {
    check_size(name, bytes)?;
    let guard = Guard::new(name, FORMAT);
    let mut workbook = guard.run(|| Xlsx::new(Cursor::new(bytes)))?;
    let mut filled = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            let lines = lines(name, &mut workbook, &sheet.name, Vec::new())?;
            let mut lines = lines.take(SAMPLE).peekable();
            if lines.peek().is_some() {
                let sample: Vec<Line> = lines.map_while(Result::ok).collect();
                filled.push((sheet.name, Header::find(&sample, known)));
            }
        }
    }
    let Some((sheet, header)) = filled.iter().rev().max_by_key(|(_, header)| header.hits) else {
        return Ok(());
    };
    if filled.len() > 1 {
        warn(format!(
            "{name}: reading only the sheet `{sheet}`; to use another, save it as its own file"
        ));
    }
    check_formulas(name, &mut workbook, sheet)?;
    let merged = guard.run(|| workbook.merge_cells_by_sheet_name(sheet))?;
    let lines = lines(name, &mut workbook, sheet, merged)?;
    table::rows(name, lines, *header, each)
}

/// Unpacks the archive into nothing first, since the sizes that it declares may be false.
fn check_size(name: &str, bytes: &[u8]) -> Result<()> {
    let mut guard = Guard::new(name, FORMAT);
    let mut archive = guard.run(|| zip::ZipArchive::new(Cursor::new(bytes)))?;
    for index in 0..archive.len() {
        let part = guard.run(|| archive.by_index(index))?;
        let declared = part.size();
        guard.charge(declared)?;
        let actual = guard.run(|| io::copy(&mut part.take(MAX_BYTES + 1), &mut io::sink()))?;
        guard.charge(actual.saturating_sub(declared))?;
    }
    Ok(())
}

/// Programs write formulas without their results, and such a cell would pass for a blank one.
fn check_formulas(name: &str, workbook: &mut Workbook, sheet: &str) -> Result<()> {
    let guard = Guard::new(name, FORMAT);
    let mut reader = guard.run(|| workbook.worksheet_cells_reader(sheet))?;
    while let Some(cell) = guard.run(|| reader.next_cell_with_formula_metadata())? {
        if cell.formula.is_some() && cell.value == DataRef::Empty {
            let (row, column) = (cell.pos.0 as usize + 1, cell.pos.1 as usize + 1);
            let message = format!(
                "column {column} holds a formula without its result; open the workbook in a \
                 spreadsheet program and save it"
            );
            return Err(error_at(name, row, message));
        }
    }
    Ok(())
}

/// The rows of a sheet that are not blank, all as wide as the widest so far.
fn lines<'a>(
    name: &'a str,
    workbook: &'a mut Workbook,
    sheet: &str,
    merged: Vec<Dimensions>,
) -> Result<impl Iterator<Item = Result<Line>>> {
    let mut guard = Guard::new(name, FORMAT);
    let mut reader = guard.run(|| workbook.worksheet_cells_reader(sheet))?;
    let mut merged = Merged::new(merged);
    let (mut open, mut width) = (Line::default(), 0);
    let mut ended = false;
    let mut next = move || loop {
        if ended {
            return Ok(None);
        }
        let cell = guard.run(|| reader.next_cell_with_style_id())?;
        let Some((cell, style)) = cell else {
            ended = true;
            return Ok(Some(std::mem::take(&mut open)).filter(|line| line.extent() > 0));
        };
        let (row, column) = cell.get_position();
        let (number, column) = (row as usize + 1, column as usize);
        let style = reader.styles().get(style);
        let format = style.and_then(|style| style.number_format.as_ref());
        let text = text(cell.get_value(), format.map_or("", |f| &f.format_code));
        let text = text.map_err(|error| {
            let message = format!("column {} holds the error {error}; mend it", column + 1);
            error_at(name, number, message)
        })?;
        if text.is_empty() {
            continue;
        } else if column >= MAX_COLUMNS {
            let message = format!("this row is past the limit of {MAX_COLUMNS} columns");
            return Err(error_at(name, number, message));
        }
        let cells = Vec::new();
        let done =
            (number != open.number).then(|| std::mem::replace(&mut open, Line { number, cells }));
        width = width.max(column + 1);
        guard.charge((text.len() + width - open.cells.len()) as u64)?;
        open.cells.resize(width, String::new());
        open.cells[column] = text;
        if let Some(done) = done.filter(|line| line.extent() > 0) {
            return Ok(Some(done));
        }
    };
    let lines = std::iter::from_fn(move || next().transpose());
    Ok(lines.map(move |line| line.map(|line| merged.fill(line))))
}

/// Cells merged down a column. Only the top one holds the text, but it stands for every row.
struct Merged {
    /// The lowest first.
    waiting: Vec<Dimensions>,
    active: Vec<(Dimensions, String)>,
}

impl Merged {
    fn new(mut waiting: Vec<Dimensions>) -> Self {
        waiting.retain(|area| area.end.0 > area.start.0);
        waiting.sort_by_key(|area| std::cmp::Reverse(area.start.0));
        let active = Vec::new();
        Self { waiting, active }
    }

    fn fill(&mut self, mut line: Line) -> Line {
        let row = (line.number - 1) as u32;
        self.active.retain(|(area, _)| area.end.0 >= row);
        for (area, text) in &self.active {
            if let Some(cell) = line.cells.get_mut(area.start.1 as usize) {
                cell.clone_from(text);
            }
        }
        while let Some(area) = self.waiting.pop_if(|area| area.start.0 <= row) {
            let top = line.cells.get(area.start.1 as usize);
            let top = top.filter(|_| area.start.0 == row);
            self.active.extend(top.map(|text| (area, text.clone())));
        }
        line
    }
}

/// A cell as text, or the error value that it holds.
fn text(cell: &DataRef, format: &str) -> Result<String, String> {
    Ok(match cell {
        DataRef::Empty => String::new(),
        DataRef::SharedString(text) => text.replace("\r\n", "\n"),
        DataRef::String(text) => text.replace("\r\n", "\n"),
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Int(whole) => number(*whole as f64, format),
        DataRef::Float(value) => number(*value, format),
        DataRef::DateTime(moment) => date(moment),
        DataRef::Error(error) => return Err(error.to_string()),
    })
}

/// A number with the zeros and the percent sign that its format shows. It is never rounded
/// beyond the 15 digits that Excel keeps.
fn number(value: f64, format: &str) -> String {
    let (format, unit, value) = match format.strip_suffix('%') {
        Some(format) => (format, "%", value * 100.0),
        None => (format, "", value),
    };
    let digits = match format!("{:.14e}", value.abs()).parse::<f64>() {
        Ok(kept) if value.fract() != 0.0 => kept.to_string(),
        _ => value.abs().to_string(),
    };
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let pads = format.len() < 100 && format.bytes().all(|b| b == b'0' || b == b'.');
    let format = if pads { format } else { "" };
    let (before, after) = format.split_once('.').unwrap_or((format, ""));
    let (before, after) = (before.len(), after.len());
    let sign = if value < 0.0 { "-" } else { "" };
    let point = if after + fraction.len() > 0 { "." } else { "" };
    format!("{sign}{whole:0>before$}{point}{fraction:0<after$}{unit}")
}

/// In ISO 8601, without the part that the cell does not have.
fn date(moment: &ExcelDateTime) -> String {
    let days = moment.as_f64();
    if moment.is_duration() || days < 1.0 {
        let seconds = (days.abs() * 86_400.0).round() as u64;
        let sign = if days < 0.0 { "-" } else { "" };
        let (hours, minutes) = (seconds / 3600, seconds / 60 % 60);
        return format!("{sign}{hours:02}:{minutes:02}:{:02}", seconds % 60);
    } else if !(..2_958_466.0).contains(&days) {
        return days.to_string();
    }
    match moment.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}
