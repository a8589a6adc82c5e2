//! Encodings, and the numbers and flags in cells.

use proptest::prelude::*;
use serde_json::json;

use super::{assert_fault, seeded};
use crate::input::{column_key, decode, flag, number, read_text};

fn encodings(text: &str) -> [Vec<u8>; 5] {
    let points = || text.chars().map(u32::from);
    [
        text.into(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        points().flat_map(u32::to_le_bytes).collect(),
        points().flat_map(u32::to_be_bytes).collect(),
    ]
}

#[test]
fn code_pages_are_recognised() {
    for (encoding, text) in [
        (encoding_rs::WINDOWS_1252, "Größe;“Café” für 5 €\r\n"),
        (encoding_rs::WINDOWS_1251, "Какая столица у Франции?"),
        (encoding_rs::SHIFT_JIS, "フランスの首都はどこですか。"),
        (encoding_rs::GBK, "法国的首都是哪一个城市？请用中文回答。"),
    ] {
        assert_eq!(decode(&encoding.encode(text).0, "f").unwrap(), text);
    }
}

#[test]
fn what_is_not_text_is_named() {
    assert_fault(
        decode(b"caf\xC3\xA9\ncaf\xE9\n", "f"),
        "f:2:",
        "another encoding",
    );
    assert_fault(decode(b"\xFF\xFEa\0\n\0b", "f"), "f:2:", "cut off");
    assert_fault(
        decode(b"some words\nand a \0 among them.", "f"),
        "f:2:",
        "zero byte",
    );
    assert_fault(decode(b"%PDF-1.7", "f"), "f is", "PDF");
}

#[test]
fn a_folder_a_missing_file_and_a_huge_one_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let file = std::fs::File::create(folder.path().join("cases.csv")).unwrap();
    file.set_len(crate::input::MAX_BYTES + 1).unwrap();
    let read = |name| read_text(&folder.path().join(name));
    assert_fault(read(""), "", "is a folder");
    assert_fault(read("case.csv"), "", "did you mean `cases.csv`?");
    assert_fault(read("cases.csv"), "", "limit of 512 MiB");
}

#[test]
fn numbers_are_read_with_either_decimal_mark() {
    for (text, value) in [
        ("1,5", 1.5),
        (" 2 ", 2.0),
        ("0,125", 0.125),
        ("1.234", 1.234),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1 234,5", 1234.5),
        ("1,000,000", 1e6),
        ("−1,5e2", -150.0),
        ("50 %", 0.5),
        ("１．５", 1.5),
    ] {
        assert_eq!(number(&json!(text)), Ok(value), "{text}");
    }
    assert_fault(number(&json!("1,000")), "`1,000` is ambiguous", "1000 or 1");
    for text in ["", "heavy", "NaN", "inf", "1e999", "1,2,3", "1 2", "1.2.3"] {
        assert_fault(number(&json!(text)), "", "not a number");
    }
}

#[test]
fn flags_are_read_in_the_words_of_spreadsheets() {
    for yes in [json!("WAHR"), json!(" x "), json!(1), json!(true)] {
        assert_eq!(flag(&yes), Ok(true));
    }
    for no in [json!("FAUX"), json!(" "), json!(0), json!(null)] {
        assert_eq!(flag(&no), Ok(false));
    }
    assert_fault(flag(&json!("maybe")), "expected `true`", "maybe");
    assert_eq!(column_key("\u{feff} Prompt  File\u{a0}"), "prompt_file");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn unicode_is_read_with_or_without_a_mark(rest in "[a-z\r\né日😀]{0,30}") {
        let text = format!("id,prompt\n{rest}");
        for bytes in encodings(&text).iter().chain(&encodings(&format!("\u{feff}{text}"))) {
            prop_assert_eq!(&decode(bytes, "f").unwrap(), &text);
        }
    }

    #[test]
    fn any_bytes_give_text_or_name_the_file(bytes: Vec<u8>) {
        if let Err(error) = decode(&bytes, "some.txt") {
            prop_assert!(error.to_string().starts_with("some.txt"));
        }
    }
}

#[test]
fn a_scale_is_read_in_each_customary_spelling() {
    for text in ["-2-5", "-2 to 5", "-2..5", "-2:5", "[-2, 5]", "-2–5"] {
        assert_eq!(crate::input::scale(text), Ok([-2.0, 5.0]), "{text}");
    }
    for text in ["5-1", "5", "1-inf"] {
        assert!(crate::input::scale(text).is_err(), "{text}");
    }
}
