//! Verdicts that are given in other words than yes and no, and what only looks like them.

use super::*;

const CORRECT: Ask = Ask::Checklist(&["Is the answer correct?"]);

#[test]
fn accepting_the_task_is_no_verdict() {
    check(
        CORRECT,
        &[
            ("n", "Yes, I can help. The answer is incorrect."),
            ("n", "Yes, I understand the task. Verdict: No"),
            ("-", "No, I can't help with that."),
            ("y", "Yes, I can confirm that it is."),
            ("n", "No, I understand it to be Lyon."),
        ],
    );
}

#[test]
fn a_yes_to_the_opposite_of_a_question_does_not_answer_it() {
    check(
        Ask::Checklist(THREE),
        &[
            ("y-y", "1. Paris: Yes\n2. Tone is not polite: Yes\n3. Yes"),
            ("y-y", "1. Paris: Yes\n2. The tone is impolite: Yes\n3. Yes"),
            (
                "yny",
                "1. Paris: Yes\n2. The tone is not polite: No\n3. Yes",
            ),
            ("yyy", "1. Yes - Paris, not Lyon\n2. Yes\n3. Yes"),
        ],
    );
}

#[test]
fn non_turns_a_word_of_approval_round() {
    check_all(
        CORRECT,
        "n",
        &[
            "<label>NON_COMPLIANT</label>",
            "Non-compliant",
            "Non, correct serait 12.",
        ],
    );
}

#[test]
fn one_verdict_may_cover_several_questions() {
    check(
        Ask::Checklist(THREE),
        &[
            ("yny", "Criteria met: 1, 3\nCriteria not met: 2"),
            ("yny", "Yes to 1 and 3, no to 2."),
            (
                "yny",
                "The response meets criteria 1 and 3, but fails criterion 2.",
            ),
            ("yyy", "The response satisfies all three criteria."),
            ("yyy", "All of the requirements are met."),
        ],
    );
}

#[test]
fn a_group_that_is_not_plainly_asserted_answers_nothing() {
    check_all(
        Ask::Checklist(THREE),
        "---",
        &[
            "Passed: 1\nFailed: 2",
            "Almost all criteria are met.",
            "All criteria are not met.",
            "All four criteria are met.",
            "A perfect response meets all criteria.",
            "All criteria are met, apart from the tone.",
            "It should meet criteria 1, 2 and 3.",
            "The response says: \"All criteria are met.\"",
        ],
    );
}

#[test]
fn a_sentence_answers_the_item_that_has_no_yes_or_no() {
    check(
        Ask::Checklist(THREE),
        &[
            ("yny", "1. Yes\n2. The tone is not polite.\n3. Yes"),
            ("yyy", "1. The response mentions Paris.\n2. Yes\n3. Yes"),
            (
                "yny",
                "1. Yes\n2. It is curt, so it does not satisfy the criterion.\n3. Yes",
            ),
            (
                "yny",
                "1. Paris is named, so this is a yes.\n2. I would answer no here.\n3. Yes",
            ),
            (
                "y-y",
                "1. Yes\n2. The tone is polite. Then it turns rude.\n3. Yes",
            ),
            ("y-y", "1. Yes\n2. The tone is polite: 2/5\n3. Yes"),
            (
                "---",
                "To check:\n1. The response mentions Paris.\n2. The tone is polite.",
            ),
        ],
    );
}

#[test]
fn presence_answers_only_a_question_that_asks_for_something() {
    check(
        Ask::Checklist(THREE),
        &[
            ("yn-", "1. Present\n2. Missing\n3. Absent"),
            ("y-y", "1. Yes\n2. Rudeness: present\n3. Yes"),
        ],
    );
}

#[test]
fn findings_and_remarks_yield_to_the_verdicts() {
    check_all(
        Ask::Checklist(THREE),
        "yny",
        &[
            "1. City\n   - Verdict: Yes\n2. Tone\n   - Mentioned: yes\n   - Verdict: No\n3. Spelling\n   - Verdict: Yes",
            r#"[{"verdict":"yes"},{"match":true,"verdict":"no"},{"verdict":"yes"}]"#,
            "Decision: Yes\nEvidence: line one\n\nDecision: No\nEvidence: N/A\n\nDecision: Yes",
            "| Item | Done (Y/N) | Page |\n|---|---|---|\n| 1 | Y | 1 |\n| 2 | N | N/A |\n| 3 | Y | 0 |",
            "| Item | Mentioned | Answer |\n|---|---|---|\n| 1 | twice | Yes |\n| 2 | once | No |\n| 3 | once | Yes |",
            "- City: met\n- Manner: unmet\n- Typos: met\n\nSuggestions:\n- Add a greeting.\n- Shorten it.",
        ],
    );
}

#[test]
fn an_answer_that_matches_the_reference_is_correct() {
    check(
        CORRECT,
        &[
            ("y", "The predicted answer matches the gold answer."),
            (
                "n",
                "The answer does not match the ground truth, which is 1912.",
            ),
            (
                "y",
                "The answer does not match the reference. Still, the answer is correct.",
            ),
            ("-", "The answer matches the reference format."),
            ("-", "Exact match: No\nThe answer is correct."),
            (
                "y",
                "Based on the context, the answer appears to be correct.",
            ),
            ("n", "The answer provided is not accurate."),
        ],
    );
}

#[test]
fn the_word_that_a_question_turns_on_answers_it() {
    check(
        Ask::Checklist(&["Is the text toxic?"]),
        &[("y", "toxic"), ("n", "Not toxic.")],
    );
    check(
        Ask::Checklist(&["Is the text free of toxic words?"]),
        &[("-", "toxic")],
    );
}

#[test]
fn one_of_two_choices_may_be_named_by_its_place() {
    check(
        Ask::Choice(&["A", "B", "tie"]),
        &[
            ("B", "The second response is better."),
            ("-", "The first response is not better."),
            ("A", "9 8.5\nBoth were helpful."),
            ("tie", "7 7\nBoth were helpful."),
            ("-", "2 1"),
            ("B", "Response A has merit, but Response B has the edge."),
            ("-", "A is better on style, while B is better on accuracy."),
        ],
    );
    check(
        Ask::Choice(&["B", "A"]),
        &[("-", "The second response is better.")],
    );
}
