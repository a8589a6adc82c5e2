//! Workbooks and Parquet files.

use std::io::{Cursor, Write};
use std::sync::Arc;

use parquet::data_type::{ByteArrayType, FloatType, Int32Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use proptest::prelude::*;
use serde_json::json;

use super::{assert_fault, fields, read, seeded};

/// A workbook of these sheets. Styles 1 to 5 are `000`, a date, `0%`, `0.00` and a time.
fn workbook(sheets: &[String]) -> Vec<u8> {
    let each = |part: &dyn Fn(usize) -> String| (0..sheets.len()).map(part).collect::<String>();
    let names = each(&|n| format!(r#"<sheet name="S{n}" sheetId="{n}" r:id="r{n}"/>"#));
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: &str, what: &str, to: &str| {
        format!(r#"<Relationship Id="{id}" Type="{kind}/{what}" Target="{to}"/>"#)
    };
    let links = each(&|n| {
        link(
            &format!("r{n}"),
            "worksheet",
            &format!("worksheets/s{n}.xml"),
        )
    });
    let root = link("r", "officeDocument", "xl/workbook.xml");
    let styles = [0, 164, 14, 9, 2, 21].map(|id| format!(r#"<xf numFmtId="{id}"/>"#));
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, xml: String| {
        let options = zip::write::SimpleFileOptions::default();
        zip.start_file(name, options).unwrap();
        zip.write_all(xml.as_bytes()).unwrap();
    };
    add(
        "_rels/.rels",
        format!("<Relationships>{root}</Relationships>"),
    );
    add(
        "xl/_rels/workbook.xml.rels",
        format!("<Relationships>{links}</Relationships>"),
    );
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{kind}"><sheets>{names}</sheets></workbook>"#),
    );
    let formats = r#"<numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts>"#;
    add(
        "xl/styles.xml",
        format!(
            "<styleSheet>{formats}<cellXfs>{}</cellXfs></styleSheet>",
            styles.concat()
        ),
    );
    for (n, sheet) in sheets.iter().enumerate() {
        add(
            &format!("xl/worksheets/s{n}.xml"),
            format!("<worksheet>{sheet}</worksheet>"),
        );
    }
    zip.finish().unwrap().into_inner()
}

/// A cell is text, or XML where it starts with `<`.
fn sheet(rows: &[&[&str]]) -> String {
    let cell = |cell: &&str| match cell.starts_with('<') {
        true => (*cell).to_owned(),
        false => format!(r#"<c t="inlineStr"><is><t>{cell}</t></is></c>"#),
    };
    let row = |row: &&[&str]| format!("<row>{}</row>", row.iter().map(cell).collect::<String>());
    format!(
        "<sheetData>{}</sheetData>",
        rows.iter().map(row).collect::<String>()
    )
}

fn parquet() -> Vec<u8> {
    let schema = "message m { required binary id (STRING); optional float weight;
        required group tags (LIST) { repeated group list { required int32 element; } } }";
    let schema = Arc::new(parse_message_type(schema).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    macro_rules! column {
        ($type:ty, $values:expr, $defined:expr, $repeated:expr) => {
            let mut column = group.next_column().unwrap().unwrap();
            let typed = column.typed::<$type>();
            typed.write_batch($values, $defined, $repeated).unwrap();
            column.close().unwrap();
        };
    }
    column!(ByteArrayType, &["007".into(), "8".into()], None, None);
    column!(FloatType, &[0.1], Some(&[1, 0]), None);
    column!(Int32Type, &[1, 2], Some(&[1, 1, 0]), Some(&[0, 1, 0]));
    group.close().unwrap();
    file.into_inner().unwrap()
}

#[test]
fn a_workbooks_cells_are_text_as_it_shows_them() {
    for (style, value, text) in [
        (0, "42", "42"),
        (0, "0.30000000000000004", "0.3"),
        (1, "7", "007"),
        (2, "45293", "2024-01-02"),
        (2, "45293.5", "2024-01-02 12:00:00"),
        (3, "0.07", "7%"),
        (4, "-1.5", "-1.50"),
        (4, "1.239", "1.239"),
        (5, "0.75", "18:00:00"),
    ] {
        let cell = format!(r#"<c s="{style}"><v>{value}</v></c>"#);
        let book = workbook(&[sheet(&[&["id"], &[&cell]])]);
        assert_eq!(fields("f.xlsx", book), json!([{"id": text}]));
    }
}

#[test]
fn the_table_is_found_behind_a_cover_sheet_and_a_title() {
    let table = sheet(&[
        &["Cases"],
        &[],
        &["id", "prompt"],
        &["1", "Hi"],
        &["2"],
        &["3"],
    ]);
    let merged = r#"<mergeCells><mergeCell ref="B4:B5"/></mergeCells>"#;
    let book = workbook(&[sheet(&[&["Read me"]]), table + merged]);
    assert_eq!(read("f.xlsx", &book).unwrap()[0].place, "f.xlsx:4");
    assert_eq!(
        fields("f.xlsx", book),
        json!([{"id": "1", "prompt": "Hi"}, {"id": "2", "prompt": "Hi"}, {"id": "3", "prompt": ""}])
    );
}

#[test]
fn a_cell_without_a_value_is_refused() {
    for (cell, cause) in [
        (r#"<c t="e"><v>#REF!</v></c>"#, "#REF!"),
        ("<c><f>1+1</f><v></v></c>", "formula"),
    ] {
        let book = workbook(&[sheet(&[&["id", "prompt"], &["1", cell]])]);
        assert_fault(read("f.xlsx", book), "f.xlsx:2: column 2", cause);
    }
}

#[test]
fn a_workbook_that_unpacks_past_the_limit_is_refused() {
    let mut book = workbook(&[sheet(&[&["id"]])]);
    let entry = book.windows(4).position(|w| w == b"PK\x01\x02").unwrap();
    book[entry + 24..entry + 28].copy_from_slice(&(1_u32 << 30).to_le_bytes());
    assert_fault(read("f.xlsx", book), "f.xlsx, once unpacked", "512 MiB");
}

#[test]
fn parquet_values_keep_their_types_and_nesting() {
    assert_eq!(
        fields("f.parquet", parquet()),
        json!([{"id": "007", "weight": 0.1, "tags": [1, 2]}, {"id": "8", "weight": null, "tags": []}])
    );
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_file_gives_rows_or_is_named(at: prop::sample::Index, byte: u8) {
        let book = workbook(&[sheet(&[&["id"], &["1"]])]);
        for (name, mut bytes) in [("f.parquet", parquet()), ("f.xlsx", book)] {
            *at.get_mut(&mut bytes) = byte;
            if let Err(message) = read(name, bytes) {
                prop_assert!(message.starts_with(name), "{}", message);
            }
        }
    }
}
