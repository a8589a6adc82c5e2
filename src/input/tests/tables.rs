//! Rows from text files.

use proptest::prelude::*;
use serde_json::{Value, json};

use super::{assert_fault, fields, read, seeded};
use crate::input::jsonl_rows;

#[test]
fn a_table_is_the_same_however_it_was_saved() {
    let wanted = json!([{"id": "007", "prompt": "Hi, you"}, {"id": "8", "prompt": "Bye"}]);
    for (name, text) in [
        ("f.csv", "id,prompt\n007,\"Hi, you\"\n8,Bye"),
        (
            "f.csv",
            "\u{feff}id;prompt\r\n007;Hi, you\r\n;\r\n\r\n8;Bye\r\n",
        ),
        ("f.csv", "sep=:\rid:prompt\r007:Hi, you\r8:Bye\r"),
        (
            "f.csv",
            "Our cases, March\n\n id ,prompt\n007,\"Hi, you\"\n8,Bye\n",
        ),
        ("f.csv", "Prompt;\nid;prompt\n007;Hi, you\n8;Bye\n"),
        ("f.csv", "id, prompt\n007, \"Hi, you\"\n8, Bye\n"),
        (
            "f.csv",
            ",id,prompt,,\n0,=\"007\",\"Hi, you\",,\n1,8,Bye,,\n",
        ),
        (
            "f.csv",
            "id|prompt\n007|Hi, you\n\u{feff}id|prompt\n8|Bye\n",
        ),
        ("f.csv", "```csv\nid,prompt\n007,\"Hi, you\"\n8,Bye\n```\n"),
        ("f.TSV", "id\tprompt\n007\tHi, you\n8\tBye\n"),
        ("f.txt", "id\tprompt\n007\tHi, you\n8\tBye\n"),
        (
            "f.yaml",
            "- {id: 007, prompt: 'Hi, you'}\n- {id: '8', prompt: Bye}",
        ),
        (
            "f.yaml",
            "id: 007\nprompt: Hi, you\n---\nid: '8'\nprompt: Bye",
        ),
        (
            "f.yml",
            "cases:\n- {id: 007, prompt: 'Hi, you'}\n- {id: '8', prompt: Bye}",
        ),
        (
            "f.json",
            r#"{"data": [{"id": "007", "prompt": "Hi, you"}, {"id": "8", "prompt": "Bye"}]}"#,
        ),
        (
            "f.json",
            r#"{"id": "007", "prompt": "Hi, you"} {"id": "8", " prompt ": "Bye"}"#,
        ),
        (
            "f.jsonl",
            r#"[{"id": "007", "prompt": "Hi, you"}, {"id": "8", "prompt": "Bye"}]"#,
        ),
    ] {
        assert_eq!(fields(name, text), wanted, "{text}");
    }
}

#[test]
fn a_cell_arrives_unchanged() {
    for (text, cell) in [
        ("id,prompt\n1,  indented \n", "  indented "),
        (
            "id,prompt\n1,\"To be\" is by whom?\n",
            "\"To be\" is by whom?",
        ),
        (
            "id\tprompt\n1\t\"Hi, you\" is by whom?\n",
            "\"Hi, you\" is by whom?",
        ),
        ("id,prompt\n1,5\" disk\n", "5\" disk"),
        ("id,prompt\r\n1,\"a\r\n\r\n\"\"b\"\"\"\r\n", "a\n\n\"b\""),
        ("id,prompt\r\n1,\"a\r\nb\"", "a\nb"),
        ("id,prompt\n1,\"a\r\nb\"", "a\r\nb"),
        ("prompt\nWell, well; well\nOne, two\n", "Well, well; well"),
        ("id,prompt\n1\n", ""),
    ] {
        assert_eq!(fields("f.csv", text)[0]["prompt"], cell, "{text}");
    }
}

#[test]
fn a_header_is_found_without_known_names() {
    let wanted = json!([{"lang": "id", "text": "Halo"}, {"lang": "fr", "text": "Salut"}]);
    for title in ["", "Greetings\n", "Greetings;\n;\n"] {
        let text = format!("{title}lang;text\nid;Halo\nfr;Salut\n");
        assert_eq!(fields("f.csv", text), wanted, "{title}");
    }
}

#[test]
fn a_last_row_of_totals_is_no_case() {
    let count = |last: &str| {
        read("f.csv", format!("id,prompt,weight\n1,a,2\n{last}"))
            .unwrap()
            .len()
    };
    assert_eq!(count("Total,,2"), 1);
    assert_eq!(count("total,Add it up,"), 2);
}

#[test]
fn a_place_is_the_line_on_which_the_row_starts() {
    let places = |name, text| -> Vec<String> {
        let rows = read(name, text).unwrap();
        rows.into_iter().map(|row| row.place).collect()
    };
    let csv = "sep=,\nid,prompt\n1,\"a\nb\"\n\n2,c\n";
    assert_eq!(places("f.csv", csv), ["f.csv:3", "f.csv:6"]);
    assert_eq!(
        places("f.jsonl", "{}\r\n\r\n{}"),
        ["f.jsonl:1", "f.jsonl:3"]
    );
}

#[test]
fn an_ambiguous_table_is_refused_with_its_cause() {
    for (name, text, line, cause) in [
        ("f.csv", "id,prompt\n1,a\n2,Hi, you\n3,c\n", 3, "3 cells"),
        ("f.csv", "id,prompt\n1,\"a\n2,b\n", 2, "not closed"),
        ("f.csv", "id,prompt\n1,\"a\n2,\"b\"\n3,c\n", 2, "not closed"),
        ("f.csv", "id,prompt,Prompt \n1,a,b\n", 1, "columns 2 and 3"),
        ("f.jsonl", "{}\n{\"a\": 1, \"a \": 2}", 2, "duplicate key"),
        ("f.jsonl", "{}\n{\"a\": \"cut", 2, "not closed"),
        ("f.jsonl", "{}\n{\"a\": 1\n{}", 2, "expected `,`"),
        ("f.json", "[\n1]", 2, "a row needs"),
        (
            "f.xlsx",
            "PK\x03\x04 and no more",
            0,
            "cannot be read as an xlsx",
        ),
        ("f.xlsx", "", 0, "cannot be read as an xlsx"),
        ("f.parquet", "version 1", 0, "cannot be read as a Parquet"),
        (
            "f.csv",
            "version https://git-lfs.github.com/spec/v1\noid x\n",
            0,
            "git lfs pull",
        ),
    ] {
        let start = match line {
            0 => format!("{name} "),
            line => format!("{name}:{line}:"),
        };
        assert_fault(read(name, text), &start, cause);
    }
}

#[test]
fn a_programs_chatter_is_no_row() {
    let outcome = jsonl_rows("cases.py", "{\"id\": 1}\nConnected.\n", |_| Ok(()));
    assert_fault(outcome, "cases.py:2:", "`Connected.`");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn what_a_csv_writer_writes_is_read_back(
        cells in prop::collection::vec(("[a-z,;\t\" é]{0,6}x", "[a-z,;|\t\"\n é]{0,8}"), 1..5),
        separator in prop::sample::select(&b",;\t|"[..]),
    ) {
        let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
        writer.write_record(["id", "prompt"]).unwrap();
        for (id, prompt) in &cells {
            writer.write_record([id, prompt]).unwrap();
        }
        let wanted: Value = cells.iter().map(|(i, p)| json!({"id": i, "prompt": p})).collect();
        prop_assert_eq!(fields("f.csv", writer.into_inner().unwrap()), wanted);
    }

    #[test]
    fn any_text_gives_rows_or_a_place(text in "(sep=)?[a,;\"=\r\n\t é]{0,24}") {
        if let Err(message) = read("f.csv", text) {
            prop_assert!(message.starts_with("f.csv:"));
        }
    }
}
