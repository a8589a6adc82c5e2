//! What a reading records beside its verdicts, and the functions beside `read`.

use serde_json::json;

use super::*;

fn read_three(reply: &str) -> Reading {
    checked(reply, &Ask::Checklist(THREE), Context::default())
}

#[test]
fn a_reading_names_its_strategy_repairs_spans_and_strays() {
    let reply = "[{'question': 'Is the tone polite?', 'answer': 'No'}, {'question': 'Is it in French?', 'answer': 'yes'},]";
    let absent = json!({"value": null, "span": null, "unknown": "absent"});
    let expected = json!({
        "reader_version": 1,
        "strategy": "json",
        "repairs": ["single_quotes", "trailing_comma"],
        "items": [absent, {"value": "no", "span": [48, 50], "unknown": null}, absent],
        "unmatched": [{"question": "Is it in French?", "value": "yes", "span": [98, 101]}],
    });
    assert_eq!(serde_json::to_value(read_three(reply)).unwrap(), expected);
}

#[test]
fn answers_in_prose_to_other_questions_are_kept() {
    let reading = read_three("1. yes\n2. no\n3. yes\n4. Is it in French? No");
    assert_eq!(short(&reading), "yny");
    let [stray] = reading.unmatched.as_slice() else {
        panic!("{reading:?}")
    };
    assert_eq!(
        (stray.question.as_str(), &stray.value),
        ("Is it in French?", &Finding::No)
    );
}

#[test]
fn findings_are_stored_in_their_short_forms() {
    let findings = vec![
        Finding::Yes,
        Finding::No,
        Finding::Rating(7.5),
        Finding::Choice("yes".to_owned()),
    ];
    let stored = json!(["yes", "no", 7.5, {"choice": "yes"}]);
    assert_eq!(serde_json::to_value(&findings).unwrap(), stored);
    assert_eq!(
        serde_json::from_value::<Vec<Finding>>(stored).unwrap(),
        findings
    );
}

#[test]
fn an_unknown_verdict_says_why() {
    for (why, reply) in [
        (Unknown::CutOff, r#"{"1":"yes","2":"no","3":"#),
        (Unknown::CutOff, "<think>The third is"),
        (Unknown::Refused, "I'm sorry, but I can’t assist with that."),
        (Unknown::Conflicting, "1. yes\n2. no\n3. yes\n3. no"),
        (Unknown::Undecided, "1. yes\n2. no\n3. N/A"),
        (Unknown::Absent, "1. yes\n2. no"),
    ] {
        assert_eq!(read_three(reply).items[2].unknown, Some(why), "{reply}");
    }
    let rating = read(
        "Rating: 11",
        &Ask::Rating {
            low: 1.0,
            high: 10.0,
        },
        Context::default(),
    );
    assert_eq!(rating.items[0].unknown, Some(Unknown::OffScale));
}

#[test]
fn the_last_word_before_the_token_cap_is_not_trusted() {
    let context = Context {
        graded: None,
        truncated: true,
    };
    check_in(
        Ask::Checklist(THREE),
        context,
        &[
            ("yn-", "1. Yes\n2. No\n3. No"),
            ("ynn", "1. Yes\n2. No\n3. No, the"),
        ],
    );
    check_in(
        Ask::Rating {
            low: 1.0,
            high: 10.0,
        },
        context,
        &[
            ("-", "Rating: 1"),
            ("-", "Accuracy: 8/10\nClar"),
            ("7", "7"),
        ],
    );
}

#[test]
fn a_span_bears_out_only_its_own_verdict() {
    let reply = "né: not correct, 10, 7.5, B";
    assert!(bears_out(reply, [5, 16], &Finding::No));
    assert!(bears_out(reply, [18, 20], &Finding::Rating(10.0)));
    assert!(bears_out(reply, [27, 28], &Finding::Choice("B".to_owned())));
    for (span, value) in [
        ([5, 16], Finding::Yes),
        ([5, 7], Finding::No),
        ([18, 19], Finding::Rating(1.0)),
        ([18, 20], Finding::Rating(9.0)),
        ([22, 23], Finding::Rating(7.0)),
        ([27, 28], Finding::Choice("A".to_owned())),
        ([0, 2], Finding::No),
        ([4, 4], Finding::No),
        ([16, 5], Finding::No),
        ([5, 99], Finding::No),
    ] {
        assert!(!bears_out(reply, span, &value), "{span:?} {value:?}");
    }
}

#[test]
fn reasoning_is_split_from_the_answer() {
    for (text, answer) in [
        ("<think>Hm.</think>\n\nParis", "Paris"),
        ("\n<THINKING>\nHm.\n</THINKING>Paris", "Paris"),
        ("Hm.\n</think>\nParis", "Paris"),
        ("Hm.</think>Paris", "Paris"),
        ("<think>Hm.", ""),
        ("Paris\n<reasoning>Hm.</reasoning>", "Paris"),
        (
            "<|channel|>analysis<|message|>Hm.<|end|><|start|>assistant<|channel|>final<|message|>Paris<|return|>",
            "Paris",
        ),
    ] {
        assert_eq!(
            split_reasoning(text),
            (answer.into(), Some("Hm.".to_owned())),
            "{text}"
        );
    }
}

#[test]
fn text_that_only_mentions_think_tags_comes_back_unchanged() {
    for text in [
        "",
        "  Paris \r\n",
        "Use `<think>` and `</think>`.",
        "Models write <think>like this</think> first.",
        "Close it with </think> and go on.",
        "```xml\n<think>\nHm.\n</think>\n```",
        "The token <|channel|>final<|message|> opens the answer.",
    ] {
        assert_eq!(split_reasoning(text), (text.into(), None));
    }
}
