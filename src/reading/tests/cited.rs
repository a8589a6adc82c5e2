//! Verdicts that name their questions by number, and replies in other prompts' vocabularies.

use super::*;

const LIST: Ask = Ask::Checklist(THREE);

#[test]
fn a_sentence_may_cite_its_question_by_number() {
    check_all(
        LIST,
        "yny",
        &[
            "- The first criterion is met as Paris comes up.\n- The second criterion (tone) is not met.\n- The third criterion is also met.",
            "The reply meets criteria 1 and 3. It fails to meet criterion 2.",
            "The first and third rules are both satisfied. The reply does not satisfy the second rule.",
            "It names the city, satisfying the first check. Check 2 is violated. Check 3 has been met.",
            "So the answer to Q3 is yes. The answer to Q1 is yes. The answer to Q2 is no.",
        ],
    );
}

#[test]
fn a_cited_question_is_not_answered_by_a_condition_or_a_doubt() {
    check_all(
        LIST,
        "---",
        &[
            "A good reply satisfies criteria 1, 2 and 3.",
            "To satisfy criteria 1, 2 and 3, it needs work.",
            "It meets criteria 1, 2 and 3 if it names Paris.",
            "It meets criteria 1, 2 and 3 (the basics) only if it names Paris.",
            "It meets criteria 1, 2 and 3 only in part.",
            "I doubt it meets criteria 1, 2 and 3.",
            "It hardly meets criteria 1, 2 and 3.",
            "It would be wrong to say it meets criteria 1, 2 and 3.",
            "The response claims it meets criteria 1, 2 and 3.",
            "It meets criteria 1, 2 and 3. However, that is only on the surface.",
            "It meets criteria 1, 2, 3 and 4.",
            "It meets the second criterion.",
            "I check whether the first rule is met, the second rule is met, and the third rule is met.",
        ],
    );
}

#[test]
fn one_verdict_may_cover_all_questions_or_none_or_all_but_some() {
    check(
        LIST,
        &[
            ("nnn", "None of the criteria are met."),
            ("yyy", "None of the checks failed."),
            ("yyy", "All checks passed."),
            ("nnn", "It meets none of the three requirements."),
            ("yny", "All criteria are met except criterion 2."),
            ("nyn", "It satisfies all requirements, except for 1 and 3."),
            ("yny", r#"{"passed": [1, 3], "not_met": [2]}"#),
            ("yny", r#"{"passed": [1, 0, 1]}"#),
            ("---", "All criteria are met except 1."),
            (
                "---",
                "All criteria are met except criterion 2, which is unclear.",
            ),
            ("---", "All criteria are met except the tone."),
            ("---", "None of the criteria are met except criterion 2."),
            ("---", "None of the criteria are met. Wait, the first is."),
        ],
    );
}

#[test]
fn a_verdict_turned_round_bears_out_only_its_opposite() {
    for words in [
        "None of the criteria are met",
        "meets neither",
        "met, except",
    ] {
        assert!(bears_out(words, [0, words.len()], &Finding::No), "{words}");
        assert!(
            !bears_out(words, [0, words.len()], &Finding::Yes),
            "{words}"
        );
    }
}

#[test]
fn a_closing_list_is_read_in_any_vocabulary_and_fence() {
    check_all(
        LIST,
        "yny",
        &[
            "1) I read it.\n2) I checked it.\n3) ['met', 'not met', 'met']",
            "Here they are: ```python ['yes', 'no', 'yes'] ```",
            r#"{"expected_facts": [{"met": true}, {"met": false}, {"met": true}]}"#,
        ],
    );
    check(
        Ask::Checklist(&["Is the answer correct?"]),
        &[
            (
                "n",
                "1) I read it.\n2) I checked it.\n3) ['NO']\n\nAnything else?",
            ),
            ("n", "N, the capital is Canberra."),
            ("-", r#"{"errors_found": true}"#),
        ],
    );
}

#[test]
fn a_fact_that_tells_of_a_fault_can_be_supported() {
    let facts = ["The train left Lyon with a door missing.", "It was late."];
    check_all(
        Ask::Checklist(&facts),
        "yn",
        &["1. Supported\n2. Unsupported"],
    );
}

#[test]
fn questions_that_are_only_numbered_are_answered_in_order_past_nine() {
    let questions: Vec<String> = (1..=11).map(|n| format!("Question {n}")).collect();
    let questions: Vec<&str> = questions.iter().map(String::as_str).collect();
    let answers = [r#"{"claim": "The bridge was shut", "verdict": "no"}"#; 11].join(",");
    check_all(
        Ask::Checklist(&questions),
        &"n".repeat(11),
        &[&format!("[{answers}]")],
    );
}

#[test]
fn a_variant_of_a_narrow_question_does_not_answer_the_broad_one() {
    let questions = [
        "Does it give the price?",
        "Does it give the price in euros?",
    ];
    let reply = r#"[{"question": "Does it give the price in yen?", "answer": "yes"}]"#;
    check_all(Ask::Checklist(&questions), "--", &[reply]);
}

#[test]
fn a_choice_may_be_picked_in_other_words() {
    check_all(
        Ask::Choice(&["A", "B"]),
        "B",
        &[
            "Story B is my choice.",
            "Response B comes out ahead.",
            "Response B should be chosen.",
            "Response B better follows the instruction.",
            "Response A is worse than Response B.",
            "One of them rambles.\n\n<B>",
        ],
    );
    check_all(
        Ask::Choice(&["A", "B"]),
        "-",
        &[
            "Response A is worse than Response B in tone.",
            "I doubt Response A is worse than Response B.",
            "Response B should not be chosen.",
        ],
    );
    check_all(
        Ask::Choice(&["A", "B", "C"]),
        "-",
        &["Response A is worse than Response B."],
    );
}

#[test]
fn a_rating_may_be_a_level_or_follow_its_name() {
    check(
        Ask::Rating {
            low: 1.0,
            high: 5.0,
        },
        &[
            ("4", "It is clear.\n\nRating: Very good (4)"),
            ("4", "Good (4)"),
            ("3", "It is clear.\n\nLevel: 3"),
            ("4", "It is clear. So my answer is 4."),
            ("-", "It is clear. So the answer is 4."),
            ("-", "Rating: see remark (2)"),
            ("-", "Rating: Poor (1) to Excellent (5)"),
        ],
    );
}

#[test]
fn finding_a_fault_does_not_say_that_there_is_none() {
    check(
        Ask::Checklist(&["Is the answer free of errors?"]),
        &[
            ("-", "Errors found: yes"),
            ("y", "No errors: yes"),
            ("y", "Free of errors: yes"),
        ],
    );
}

#[test]
fn a_second_thought_on_a_cited_question_disputes_its_answer() {
    check_all(
        LIST,
        "y-y",
        &[
            "The first rule is met. The second rule is met. The third rule is met. Actually the second rule is not met.",
        ],
    );
}
