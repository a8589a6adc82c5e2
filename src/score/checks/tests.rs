//! Each check gives the score that its formula says.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::*;
use crate::plan::value::{numbers_in, validate};

/// A rule from its stored form, with the options that are not given at their defaults.
fn rule(kind: &str, given: Value) -> Rule {
    let mut stored =
        json!({"type": kind, "ignore_case": false, "any": false, "tolerance": 0.01, "choices": []});
    for (key, value) in given.as_object().unwrap() {
        stored[key] = value.clone();
    }
    serde_json::from_value(stored).unwrap()
}

fn subject<'a>(answer: &'a str, case: &'a Case) -> Subject<'a> {
    Subject {
        answer,
        case,
        snapshot_key: "key",
        tool_calls: &[],
        output_tokens: Some(10),
        cost: Some(0.1 + 0.2),
        latency_ms: None,
    }
}

fn graded(kind: &str, given: Value, answer: &str) -> Grade {
    let case = Case::new("1", Vec::new());
    grade(&rule(kind, given), &subject(answer, &case)).unwrap()
}

fn score(grade: Grade) -> Option<f64> {
    match grade {
        Grade::Score(score, _) => Some(score),
        _ => None,
    }
}

#[track_caller]
fn assert_scores(kind: &str, given: Value, answers: &[(&str, f64)]) {
    for (answer, wanted) in answers {
        let grade = graded(kind, given.clone(), answer);
        let near = score(grade.clone()).is_some_and(|score| (score - wanted).abs() < 1e-9);
        assert!(near, "{answer}: {grade:?}, not {wanted}");
    }
}

#[test]
fn equals_and_contains_compare_text() {
    assert_scores(
        "equals",
        json!({"value": "Paris"}),
        &[("Paris\n", 1.0), ("paris", 0.0)],
    );
    assert_scores(
        "equals",
        json!({"value": "Straße", "ignore_case": true}),
        &[("STRASSE", 1.0)],
    );
    assert_scores("equals", json!({"value": "007"}), &[("7", 0.0)]);
    assert_scores(
        "equals",
        json!({"value": {"a": 1, "b": 2}}),
        &[(r#"{"b": 2.0, "a": 1}"#, 1.0), (r#"{"a": 1}"#, 0.0)],
    );
    assert_scores(
        "contains",
        json!({"value": ["a", 7]}),
        &[("a 7", 1.0), ("A 7", 0.0)],
    );
    let any = json!({"value": ["a", 7], "any": true, "ignore_case": true});
    assert_scores("contains", any, &[("A", 1.0), ("b", 0.0)]);
}

#[test]
fn a_regex_may_carry_flags() {
    assert_scores(
        "regex",
        json!({"value": r"^\d+$"}),
        &[("12\n", 1.0), ("a\n12", 0.0)],
    );
    assert_scores(
        "regex",
        json!({"value": "/^b$/gim"}),
        &[("a\r\nB\r\nc", 1.0), ("ab", 0.0)],
    );
    assert_scores(
        "regex",
        json!({"value": "/usr/bin"}),
        &[("/usr/bin", 1.0), ("usr", 0.0)],
    );
}

#[test]
fn levenshtein_counts_characters() {
    assert_scores(
        "levenshtein",
        json!({"value": "kitten"}),
        &[("sitting", 4.0 / 7.0), ("", 0.0)],
    );
    assert_scores(
        "levenshtein",
        json!({"value": "日本語😀"}),
        &[("日本語", 0.75)],
    );
    assert_scores("levenshtein", json!({"value": ""}), &[("", 1.0)]);
    let long = json!({"value": "a".repeat(100_001)});
    assert_scores("levenshtein", long.clone(), &[(&"a".repeat(200_002), 0.5)]);
    assert_eq!(
        score(graded("levenshtein", long, &"b".repeat(100_001))),
        None
    );
}

#[test]
fn match_is_graded_from_equal_to_unlike() {
    let answers = [
        (" Paris\n", 1.0),
        ("PARIS", 0.95),
        ("It's Paris", 0.95 - 0.35 * 0.5),
        ("It's paris", 0.90 - 0.35 * 0.5),
        ("Parus", 0.7 * 0.8),
        ("Pa", 0.4 * 0.4),
        ("P", 0.0),
    ];
    assert_scores("match", json!({"value": "Paris"}), &answers);
    assert_scores("match", json!({"value": "abcd"}), &[("ab", 0.4 * 0.5)]);
}

#[test]
fn numeric_scores_the_closest_number() {
    let answers = [
        ("7, or 101", 1.0),
        ("104", 0.6),
        ("84", 0.2),
        ("125", 0.0),
        ("-100", 0.0),
        ("none", 0.0),
    ];
    assert_scores("numeric", json!({"value": 100}), &answers);
    assert_scores("numeric", json!({"value": 1}), &[("1.01", 1.0)]);
    assert_scores(
        "numeric",
        json!({"value": 0}),
        &[("0.0", 1.0), ("0.04", 0.6), ("1", 0.0)],
    );
    assert_scores("numeric", json!({"value": "$1,250"}), &[("1250", 1.0)]);
    assert_scores(
        "numeric",
        json!({"value": "1,5", "tolerance": 0}),
        &[("1.5", 1.0)],
    );
}

#[test]
fn numbers_are_found_as_people_write_them() {
    let samples: [(&str, &[f64]); 14] = [
        ("It is 1,234,567.89.", &[1_234_567.89]),
        ("−5, -$6 and +.5", &[-5.0, -6.0, 0.5]),
        ("10-20", &[10.0, 20.0]),
        ("6.02e23 or 1E-3", &[6.02e23, 1e-3]),
        (r"3 × 10^8, 2 \times 10^{-3}, 5·10⁻²", &[3e8, 2e-3, 5e-2]),
        (r"1{,}000 and 2\,000 and 3'000", &[1e3, 2e3, 3e3]),
        ("1 000 000 or 100 200", &[1e6, 100.0, 200.0]),
        ("12,34,567", &[1_234_567.0]),
        ("1.234,5", &[1234.5]),
        ("1,2,3", &[1.0, 2.0, 3.0]),
        ("3,5", &[3.5, 3.0, 5.0]),
        ("CO2 in v1.2.3", &[]),
        ("Rs.500, well...7", &[500.0, 7.0]),
        ("答案是42。1e999", &[42.0]),
    ];
    for (text, numbers) in samples {
        assert_eq!(numbers_in(text), numbers, "{text}");
    }
}

#[test]
fn a_choice_is_read_from_the_answer() {
    assert_scores(
        "choice",
        json!({"value": "(b)"}),
        &[("B", 1.0), ("Answer: C", 0.0), ("No idea.", 0.0)],
    );
    let named = json!({"value": "spam", "choices": ["spam", "ham"]});
    assert_scores("choice", named, &[("spam", 1.0), ("ham", 0.0)]);
}

#[test]
fn json_is_found_in_a_fence_and_checked() {
    let schema = json!({"value": {"required": ["a"], "properties": {"a": {"minimum": "0.50"}}}});
    let answers = [
        ("{\"a\": 1}", 1.0),
        (
            "Here:\n```sh\nls\n```\n```JSON\r\n{\"a\": 1}\r\n```\nDone.",
            1.0,
        ),
        ("Here: ```json {\"a\": 1}```", 1.0),
        ("{\"a\": 0.4}", 0.0),
        ("{\"a\": 1", 0.0),
    ];
    assert_scores("json_schema", schema, &answers);
    let answers = [
        (r#"{"b": [], "a": 2.5}"#, 1.0),
        (r#"{"a": 1, "b": [{"c": "y"}, {"c": "z"}]}"#, 1.0),
        (r#"{"a": 1, "b": [{"c": "y"}, {"c": 1}]}"#, 0.0),
        (r#"{"a": 1}"#, 0.0),
        (r#"{"a": 1, "b": [], "d": 1}"#, 0.0),
    ];
    assert_scores(
        "same_structure",
        json!({"value": r#"{"a": 1, "b": [{"c": "x"}]}"#}),
        &answers,
    );
}

#[test]
fn snapshots_and_bounds_are_unknown_without_their_evidence() {
    let accepted = |key: &str| json!({"file": "f", "accepted": {key: "a\nb"}});
    assert_scores(
        "snapshot",
        accepted("key"),
        &[("a\r\nb\n", 1.0), ("a", 0.0)],
    );
    assert!(matches!(
        graded("snapshot", accepted("other"), "a"),
        Grade::Unknown(_)
    ));
    let words = json!({"measure": "words", "min": 2, "max": 3});
    assert_scores(
        "bound",
        words,
        &[("a", 0.0), ("a\nb", 1.0), ("a b c", 1.0), ("a b c d", 0.0)],
    );
    assert_scores(
        "bound",
        json!({"measure": "cost", "max": 0.3}),
        &[("", 1.0)],
    );
    assert_scores(
        "bound",
        json!({"measure": "tokens", "max": 9}),
        &[("", 0.0)],
    );
    let latency = json!({"measure": "latency", "max": 9});
    assert!(matches!(graded("bound", latency, ""), Grade::Unknown(_)));
}

#[test]
fn the_cases_expected_is_the_default_value() {
    let mut case = Case::new("1", Vec::new());
    let mut with = |expected: Value| {
        case.expected = Some(Box::new(expected));
        grade(&rule("contains", json!({})), &subject("Paris", &case)).unwrap()
    };
    assert_eq!(score(with(json!("Paris"))), Some(1.0));
    assert!(matches!(with(json!(" ")), Grade::NotApplicable(_)));
}

#[test]
fn tools_are_matched_by_name_arguments_and_order() {
    let call = |name: &str, arguments| ToolCall {
        id: String::new(),
        name: name.to_owned(),
        arguments,
    };
    let find = call(
        "find",
        json!({"city": "Oslo", "when": {"days": 3, "hour": 9}}),
    );
    let book = call("book", json!({"seats": [1, 2]}));
    let case = Case::new("1", Vec::new());
    let subject = Subject {
        tool_calls: &[&find, &book],
        ..subject("", &case)
    };
    for (calls, wanted) in [
        (json!([{"name": "find"}, {"name": "book"}]), 1.0),
        (json!([{"name": "book"}, {"name": "find"}]), 0.0),
        (json!([{"name": "find"}, {"name": "find"}]), 0.0),
        (json!([{"arguments": {"when": {"days": "3"}}}]), 1.0),
        (
            json!([{"name": "find", "arguments": {"city": "Rome"}}]),
            0.0,
        ),
        (json!([{"arguments": {"seats": [1]}}]), 0.0),
    ] {
        let rule = rule("tool_called", json!({"calls": calls}));
        assert_eq!(
            grade(&rule, &subject).and_then(score),
            Some(wanted),
            "{calls}"
        );
    }
}

#[test]
fn a_value_that_cannot_work_is_found_beforehand() {
    for (kind, given, cause) in [
        ("regex", json!({"value": "(a"}), "unclosed group"),
        ("regex", json!({"value": "a(?=b)"}), "look-around"),
        ("contains", json!({"value": ["a", ""]}), "empty text"),
        ("numeric", json!({"value": "5 or 6"}), "not one number"),
        ("numeric", json!({"value": 1, "tolerance": -1}), "tolerance"),
        (
            "choice",
            json!({"value": "c", "choices": ["a", "b"]}),
            "not among",
        ),
        ("choice", json!({"value": "Paris"}), "not a letter"),
        (
            "json_schema",
            json!({"value": {"type": "strin"}}),
            "at /type",
        ),
        (
            "json_schema",
            json!({"value": {"$ref": "other.json"}}),
            "nothing is fetched",
        ),
        ("same_structure", json!({"value": "{a"}), "not JSON"),
        (
            "bound",
            json!({"measure": "words", "min": 2, "max": 1}),
            "above",
        ),
    ] {
        let message = validate(&rule(kind, given), &Case::new("1", Vec::new())).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn similarity_is_the_cosine_or_unknown() {
    let cosine = |a: &[f64], b: &[f64]| score(similarity(&[a.to_vec(), b.to_vec()]));
    assert_eq!(cosine(&[3.0, 4.0], &[2.0, 0.0]), Some(0.6));
    assert_eq!(cosine(&[1.0], &[-1.0]), Some(0.0));
    assert_eq!(cosine(&[0.0], &[1.0]), None);
    assert_eq!(cosine(&[1.0], &[1.0, 2.0]), None);
    assert_eq!(cosine(&[f64::NAN], &[1.0]), None);
}

#[test]
fn a_programs_score_is_read_and_never_invented() {
    for output in [
        "{\n\"score\": 0.5, \"reason\": \"so so\"}",
        "0.5 so so\n",
        "log\n{\"score\": \"0.5\", \"reason\": \"so so\"}",
    ] {
        assert_eq!(program_grade(output), Grade::Score(0.5, "so so".to_owned()));
    }
    assert_eq!(score(program_grade("{\"pass\": false}")), Some(0.0));
    assert_eq!(score(program_grade("loading\n1")), Some(1.0));
    for output in [
        "",
        "7",
        "-0.1",
        "NaN",
        "1/5",
        "fine",
        "{}",
        "{\"score\": null}",
        "1 file read\n0",
    ] {
        assert!(
            matches!(program_grade(output), Grade::Unknown(_)),
            "{output}"
        );
    }
}

#[test]
fn a_page_is_extracted_whole() {
    let page = "<!DOCTYPE html><html><head></head><body>Hi</body></html>";
    for answer in [
        format!("Use `<html>`:\n{page}\nEnjoy."),
        format!("```html\n<p>x</p>\n```\nIn full:\n```html\n{page}\n```"),
        format!("```\n{page}```"),
        format!("```html\n{page}"),
    ] {
        assert_eq!(extract_page(&answer).as_deref(), Some(page), "{answer}");
    }
    let parts = format!("```html\n{page}\n```\n```css\np {{}}\n```\n```js\ngo(");
    let folded = "<!DOCTYPE html><html><head><style>\np {}\n</style>\n</head>\
                  <body>Hi<script>\ngo(\n</script>\n</body></html>";
    assert_eq!(extract_page(&parts).as_deref(), Some(folded));
    let shows_code = "<html><pre>\n```js\ngo()\n```\n</pre></html>";
    assert_eq!(extract_page(shows_code).as_deref(), Some(shows_code));
    assert_eq!(extract_page("<p>Hi</p>").as_deref(), Some("<p>Hi</p>"));
    assert_eq!(extract_page("I cannot write <html> pages."), None);
}

proptest! {
    #![proptest_config(Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn the_fast_distance_is_the_plain_one(a in "[abé]{0,200}", b in "[abc]{0,200}") {
        prop_assert_eq!(distance::likeness(&a, &b).unwrap().1, strsim::levenshtein(&a, &b));
    }

    #[test]
    fn a_printed_number_is_found_again(number in prop::num::f64::NORMAL) {
        prop_assert_eq!(numbers_in(&format!("About {number:e}, or {number}.")), [number; 2]);
    }

    #[test]
    fn any_answer_scores_from_0_to_1(answer in "(```|~~~|<html|</html>|json|[-`{}.,1e\n İß<]){0,16}") {
        for kind in ["equals", "contains", "regex", "levenshtein", "match", "numeric", "same_structure"] {
            let score = score(graded(kind, json!({"value": "1"}), &answer));
            prop_assert!(score.is_some_and(|score| (0.0..=1.0).contains(&score)));
        }
        prop_assert!(extract_page(&answer).is_none_or(|page| !page.is_empty()));
    }
}

#[test]
fn the_best_of_a_list_counts_and_space_at_the_ends_does_not() {
    let cities = json!({"value": ["Rome", "Oslo"]});
    assert_scores(
        "equals",
        cities.clone(),
        &[("Oslo", 1.0), (r#"["Rome", "Oslo"]"#, 1.0), ("Bonn", 0.0)],
    );
    assert_scores(
        "equals",
        json!({"value": [1, 2]}),
        &[("1", 0.0), ("[1, 2]", 1.0)],
    );
    assert_scores("match", cities.clone(), &[("oslo", 0.95)]);
    assert_scores("levenshtein", cities, &[(" Oslo\n", 1.0), ("Rime", 0.75)]);
    assert_scores(
        "numeric",
        json!({"value": [3, "40"]}),
        &[("40", 1.0), ("20", 0.0)],
    );
}
