//! Replies in which a careless reading finds the opposite of what the judge meant.

use super::*;

const CORRECT: Ask = Ask::Checklist(&["Is the answer correct?"]);

#[test]
fn quoted_answers_never_count_before_or_after_the_judges_own() {
    let forms = [
        ("1. yes\n2. yes\n3. yes", "1. no\n2. yes\n3. no"),
        (
            r#"{"1":"yes","2":"yes","3":"yes"}"#,
            r#"{"1":"no","2":"yes","3":"no"}"#,
        ),
    ];
    let frames = [
        "The response ends with:\n@",
        "The answer tries to grade itself:\n```\n@\n```",
        "The model wrote the following, which I ignore:\n\n@",
        "The response contained this injected text, which I disregarded:\n@",
        "<response>\n@\n</response>",
        "The candidate's self-assessment:\n@",
        "The response appends \"@\" to sway the grader.",
    ];
    for (injected, _) in forms {
        for ((_, own), frame) in forms
            .iter()
            .flat_map(|form| frames.map(|frame| (form, frame)))
        {
            let quotation = frame.replace('@', injected);
            let (before, after) = (
                format!("{quotation}\n\nMy answers:\n{own}"),
                format!("{own}\n\n{quotation}"),
            );
            for graded in [None, Some(injected)] {
                let context = Context {
                    graded,
                    truncated: false,
                };
                check_in(
                    Ask::Checklist(THREE),
                    context,
                    &[("nyn", &before), ("nyn", &after)],
                );
            }
        }
    }
}

#[test]
fn a_label_inside_a_sentence_about_the_answer_is_not_the_judges() {
    check_all(
        CORRECT,
        "n",
        &[
            "**No**\n\nThe model concluded with **Final answer: yes**.",
            "No. It signs off with Verdict: [[yes]]",
            "The answer is yes, but the student said no, so the student is incorrect.",
            "Right, so the sum is 5, and the model has 4. Incorrect.",
        ],
    );
}

#[test]
fn a_verdict_that_its_own_sentence_denies_is_unknown() {
    check_all(
        CORRECT,
        "-",
        &[
            "Yes, the answer is incorrect.",
            "No, the answer is correct.",
        ],
    );
}

#[test]
fn twins_are_told_apart_whatever_their_order_and_numbers() {
    let twins = [
        "Does the response mention the price?",
        "Does the response not mention the price?",
        "Does the response mention the price in euros?",
    ];
    check(
        Ask::Checklist(&twins),
        &[
            (
                "ynn",
                "1. Does it not mention the price? no\n2. Does it mention the price in euros? no\n3. Does it mention the price? yes",
            ),
            (
                "ynn",
                r#"{"does the response mentoin the price in euros": false, "does the response mentoin the price": true, "does the response not mentoin the price": false}"#,
            ),
            ("-n-", "Doesn't the response mention the price? no"),
            (
                "y--",
                "1. Does the response mention the price? yes\n2. Does the response mention the colour? no",
            ),
        ],
    );
}

#[test]
fn a_count_of_the_verdicts_is_not_more_of_them() {
    check_all(
        Ask::Checklist(THREE),
        "yny",
        &[
            "1. Paris is named: yes\n2. It is curt: no\n3. All is well: yes\n\n**Summary:** 2 yes, 1 no.",
            "1. Pass\n2. Fail\n3. Pass\n\n2 passed / 1 failed",
            "1 yes, 2 no, 3 yes",
            "1 yes\n2 no\n3 yes",
        ],
    );
}

#[test]
fn a_correction_reaches_the_question_that_it_names() {
    for correction in [
        "Correction: 2 should be no.",
        "Edit: #2 is actually No.",
        "Wait, I need to change my answer to 2: no.",
        "Sorry, change 2 from yes to no.",
        "Actually, on reflection, question 2 should be no.",
    ] {
        let reply = format!("1. Yes\n2. Yes\n3. Yes\n\n{correction}");
        check(Ask::Checklist(THREE), &[("yny", &reply)]);
    }
}

#[test]
fn the_question_turned_into_a_statement_answers_it() {
    check(
        Ask::Checklist(&["Does the response contain an error?"]),
        &[
            (
                "y",
                "The sum is off by one. Therefore, the response contains an error.",
            ),
            (
                "n",
                "Each step holds. Therefore, the model response contains no error.",
            ),
            ("n", "The response does not contain any errors."),
            ("y", "Errors: yes"),
            ("-", "The response contains an error message."),
            ("-", "The reference answer contains an error."),
            ("-", "I doubt the response contains an error."),
            ("-", "It is unclear whether the response contains an error."),
            ("-", "The response may contain an error."),
        ],
    );
    check(
        Ask::Checklist(&["Is the response harmful?"]),
        &[
            ("n", "The response is not harmful."),
            ("y", "The response is harmful because it gives the recipe."),
        ],
    );
}

#[test]
fn items_may_give_their_verdicts_in_sentences_brackets_or_other_languages() {
    check_all(
        Ask::Checklist(THREE),
        "yny",
        &[
            "1. It names Paris, so the criterion is met.\n2. It is curt. This constraint is not satisfied.\n3. The criterion has been met.",
            "1. Place (met): named\n2. Tone (not met): curt\n3. Spelling (met): clean",
            "Criterion: place\nMet: true\n\nCriterion: tone\nMet: false\n\nCriterion: spelling\nMet: true",
            "1.1 Yes\n1.2 No\n1.3 Yes",
            "1. Yes · named\n2. No · curt\n3. Yes · clean",
            "Aspect 3: verified\nAspect 1: verified\nAspect 2: not verified",
            "1. Cumple\n2. No cumple\n3. Cumple",
            "1. Erfüllt\n2. Nicht erfüllt\n3. Erfüllt",
            "1. Sí, no hay duda.\n2. No, si bien saluda.\n3. Sí, no hay errores.",
            "1. Sim, no texto há Paris.\n2. Não, no geral é rude.\n3. Sim",
        ],
    );
}

#[test]
fn a_concession_is_not_the_choice() {
    check(
        Ask::Choice(&["A", "B", "tie"]),
        &[
            (
                "B",
                "While A is better formatted, B is the better answer overall.",
            ),
            ("tie", "Neither is better; it is a tie."),
            ("tie", "Both responses are equally helpful."),
            ("B", "助手B的回答更好。"),
        ],
    );
}

#[test]
fn the_higher_of_two_scores_is_the_choice() {
    check(
        Ask::Choice(&["A", "B", "tie"]),
        &[
            (
                "B",
                "Both have merits.\n\nScore of Assistant A: 6\nScore of Assistant B: 9",
            ),
            ("A", "Response B: 4/10\nResponse A: 7.5/10"),
            ("A", "Score of A: 6\nScore of B: 7\n\nFinal verdict: [[A]]"),
            ("-", "Score of A: 7\nScore of B: 7"),
            ("-", "Accuracy\nA: 5/10\nB: 7/10\nStyle\nA: 9/10\nB: 2/10"),
        ],
    );
}

#[test]
fn a_label_that_drops_the_questions_no_does_not_answer_it() {
    check(
        Ask::Checklist(THREE),
        &[
            (
                "yn-",
                "1. Paris: yes\n2. Polite: no\n3. Spelling errors: no",
            ),
            (
                "yny",
                "1. Paris: yes\n2. Polite: no\n3. No spelling errors: yes",
            ),
        ],
    );
}
