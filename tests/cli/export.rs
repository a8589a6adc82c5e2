//! `export`: each format reads back as the same table.

use std::fs::File;

use parquet::file::reader::{FileReader, SerializedFileReader};
use serde_json::{Value, json};

use crate::support::{Project, Response, Server};
use crate::verify::finished;

const ANSWER: &str = "=HYPERLINK(\"x\"); DROP TABLE runs;--\n<b>é|🐴";

fn project(answer: String) -> Project {
    let server = Server::new(move |request| {
        Response::chat(if request.is_judge() {
            "1. yes"
        } else {
            &answer
        })
    });
    let suite = json!({ "prompt": "Hi", "questions": ["Is it?"], "checks": [{ "type": "contains", "value": "nope" }] });
    let project = Project::with_suite(&server, suite);
    project.run("run --id a --runs 2").ok();
    project
}

fn csv_column(text: &str, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let at = reader
        .headers()
        .unwrap()
        .iter()
        .position(|header| header == name)
        .unwrap();
    reader
        .records()
        .map(|row| row.unwrap()[at].to_owned())
        .collect()
}

#[test]
fn jsonl_is_what_a_release_holds_and_parquet_and_sqlite_agree() {
    let project = project(ANSWER.to_owned());
    project.run("export a -o both.db").ok();
    let database = rusqlite::Connection::open(project.path("both.db")).unwrap();
    let query = "SELECT answer || ' ' || verdict FROM runs JOIN verdicts USING (model, run) WHERE run = 2 AND \"check\" IS NOT NULL";
    assert_eq!(
        database
            .query_row(query, [], |row| row.get::<_, String>(0))
            .unwrap(),
        format!("{ANSWER} failed")
    );

    project.run("release a -y --keep-src").ok();
    for (table, count) in [("runs", 2), ("verdicts", 4)] {
        let stored = format!("results/releases/a/_tables/{table}-00001.jsonl");
        for source in ["a", "results/releases/a"] {
            let lines = project
                .run(&format!("export {source} --format jsonl --table {table}"))
                .ok()
                .stdout;
            assert_eq!(lines, project.read(&stored));
        }
        let done = project
            .run(&format!(
                "export a --table {table} --output {table}.parquet"
            ))
            .ok()
            .json();
        assert_eq!(done["rows"], count);
        let file = SerializedFileReader::new(
            File::open(project.path(format!("{table}.parquet"))).unwrap(),
        )
        .unwrap();
        let rows: Vec<Value> = file
            .get_row_iter(None)
            .unwrap()
            .map(|row| row.unwrap().to_json_value())
            .collect();
        assert_eq!(rows, project.jsonl(&stored));
    }
}

#[test]
fn text_stays_text_in_csv_and_markdown() {
    let project = project(ANSWER.to_owned());
    let csv = project.run("export a --format csv").ok().stdout;
    assert!(csv.starts_with("\u{feff}schema_version,") && csv.ends_with("\r\n"));
    assert_eq!(
        csv_column(&csv, "answer"),
        [format!("'{ANSWER}"), format!("'{ANSWER}")]
    );
    let markdown = project.run("export a --format markdown").ok().stdout;
    assert_eq!(markdown.lines().count(), 4);
    assert!(markdown.contains("--<br>&lt;b&gt;é\\|🐴 |"), "{markdown}");
}

#[test]
fn a_cell_too_long_for_excel_is_cut_with_a_warning() {
    let project = project("🐴".repeat(20_000));
    let ran = project
        .run("export a --format csv")
        .ok()
        .says("2 cells cut");
    let cell = &csv_column(&ran.stdout, "answer")[0];
    assert!(cell.ends_with("[cut]") && (32_000..=32_767).contains(&cell.encode_utf16().count()));
}

#[test]
fn no_file_is_overwritten_unasked_or_left_half_written() {
    let project = finished();
    project.write("mine.csv", "mine");
    project.run("export a -o mine.csv").exits(2).says("--force");
    project
        .run("export a -o results/a/x.csv")
        .exits(2)
        .says("inside the run set");
    project.run("export a -o x.xyz").exits(2).says("--format");
    project.write("results/a/target/2/labels.json", "{\"7\": \"yes\"}");
    let before = project.files("");
    project
        .run("export a -o mine.csv --force")
        .exits(2)
        .says("labels.json");
    assert_eq!(project.files(""), before);
}

#[test]
fn a_reader_that_has_seen_enough_is_no_fault() {
    let project = project("long ".repeat(50_000));
    for format in ["jsonl", "parquet", "sqlite"] {
        let mut child = project.spawn(&format!("export a --format {format}"));
        drop(child.stdout.take());
        let ended = child.wait_with_output().unwrap();
        assert!(ended.status.success(), "{format}: {ended:?}");
    }
}
