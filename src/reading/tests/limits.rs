//! Replies far longer than any judge writes.

use super::super::limits::{LONGEST_FIELD, MOST_PARTS};
use super::*;

#[test]
fn a_reply_with_too_many_parts_is_not_read_in_part() {
    for part in ["1. yes\n", "- item\n", "{\"a\": 1} and "] {
        let reply = format!(
            "1. yes\n2. yes\n3. yes\n{}\nFinal: no, no, no",
            part.repeat(MOST_PARTS)
        );
        let reading = checked(&reply, &Ask::Checklist(THREE), Context::default());
        assert_eq!(
            reading.items,
            vec![Item::unknown(Unknown::Absent); 3],
            "{part}"
        );
    }
}

#[test]
fn long_prose_does_not_hide_the_verdicts() {
    let prose = "So [sic]\n".repeat(MOST_PARTS + 1);
    let reason = "word ".repeat(LONGEST_FIELD / 4);
    check_all(
        Ask::Checklist(THREE),
        "yny",
        &[
            &format!("{prose}\n1. yes\n2. no\n3. yes"),
            &format!(r#"{{"reason": "{reason}", "answers": [true, false, true]}}"#),
        ],
    );
}
