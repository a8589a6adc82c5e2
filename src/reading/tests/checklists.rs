//! Replies to several questions.

use super::*;

const ASK: Ask = Ask::Checklist(THREE);

#[test]
fn json_is_read_in_any_shape() {
    check_all(
        ASK,
        "yny",
        &[
            r#"{"answers":[{"number":1,"question":"Does the response mention Paris?","answer":"yes"},{"number":2,"question":"Is the tone polite?","answer":"no"},{"number":3,"question":"Are there no spelling errors?","answer":"yes"}]}"#,
            r#"{"answers":{"1":"yes","2":"no","3":"yes"}}"#,
            r#"{"1":{"reason":"No, wait.","answer":"yes"},"2":{"reason":"Yes.","answer":"no"},"3":{"reason":"","answer":"yes"}}"#,
            r#"{"Is the tone polite?":false,"Does the response mention Paris?":true,"Are there no spelling errors?":true}"#,
            r#"{"q1":1,"q2":0,"q3":1,"overall":0}"#,
            r#"{"mentionsParis":true,"polite_tone":false,"no_spelling_errors":true}"#,
            r#"{"q1_reason":"No","q1_answer":"yes","q2_answer":"no","q3_answer":"yes"}"#,
            r#"{"follow_instruction_list":[true,false,true],"follow_all":false}"#,
            r#"[{"id":0,"met":true},{"id":1,"met":false},{"id":2,"met":true}]"#,
            r#"[{"id":"Q2","verdict":"FAIL"},{"id":"Q1","verdict":"PASS"},{"id":"Q3","verdict":"PASS"}]"#,
            r#"[{"criteria_met":true},{"criteria_met":false},{"criteria_met":true}]"#,
            r#"[{"1":"yes"},{"2":"no"},{"3":"yes"}]"#,
            r#"[[2,"no"],[1,"yes"],[3,"yes"]]"#,
            r#"[(2, "no"), (1, "yes"), (3, "yes")]"#,
            r#"{"questions":["Is the tone polite?","Does the response mention Paris?","Are there no spelling errors?"],"answers":["no","yes","yes"]}"#,
            r#"["2. no","1. yes","3. yes"]"#,
            r#"[{"q":"Is the tone polite?","a":"No, it is curt."},{"q":"Mention Paris?","a":"Yes"},{"q":"Are there no spelling errors?","a":"Y"}]"#,
            r#"{"statements":[{"statement":"Paris is mentioned","attributed":1},{"statement":"The tone is polite","attributed":0},{"statement":"There are no spelling errors","attributed":1}]}"#,
            r#"{"verdict":"no","data":{"results":[{"score":1},{"score":0},{"score":1}]}}"#,
            r#"{"answers":"1. yes\n2. no\n3. yes"}"#,
            r#"{"answers":"yes, no, yes"}"#,
            r#"{"draft":["no","no","no"],"final":["yes","no","yes"]}"#,
            r#"{"1":"\u662f","2":"\u5426","3":"\u662f"}"#,
            "Here you go:\n```json\n[\"yes\", \"no\", \"yes\"]\n```\nNo more to add.",
            "The list is [1, 0, 1].",
            "{\"number\":1,\"answer\":\"yes\"}\n{\"number\":2,\"answer\":\"no\"}\n{\"number\":3,\"answer\":\"yes\"}",
            "First:\n{\"number\":1,\"answer\":\"yes\"}\nNext:\n{\"number\":2,\"answer\":\"no\"}\nLast:\n{\"number\":3,\"answer\":\"yes\"}",
            "1. {\"answer\":\"yes\"}\n2. {\"answer\":\"no\"}\n3. {\"answer\":\"yes\"}",
            "The format is {\"1\":\"yes/no\"}, and {braces} don't matter.\n{\"1\":\"yes\",\"2\":\"no\",\"3\":\"yes\"}",
        ],
    );
}

#[test]
fn nearly_valid_json_is_repaired() {
    check(
        ASK,
        &[
            ("yny", r#"{"1":"yes","2":"no","3":"yes",}"#),
            ("yny", "{'1': True, '2': False, '3': True}"),
            ("yny", "{1: yes, // no doubt\n 2: no, /* yes? */ 3: yes}"),
            ("yny", "{“1”: “yes”, “2”: “no”, “3”: “yes”}"),
            ("yny", "{\"1\":\"yes\"\n\"2\":\"no\"\n\"3\":\"yes\"}"),
            ("yny", r#""{\"1\":\"yes\",\"2\":\"no\",\"3\":\"yes\"}""#),
            (
                "yny",
                r#"[{"why":"it says "Paris", twice","answer":"yes"},{"answer":"no"},{"answer":"yes"}]"#,
            ),
            (
                "yny",
                "[{'why': 'it's there', 'answer': 'yes'}, {'answer': 'no'}, {'answer': 'yes'}]",
            ),
            (
                "yny",
                "```json\n{\"1\":\"yes\",\"2\":\"no\",\"3\":\"yes\"\n```",
            ),
            ("yn-", r#"{"1":"yes","2":"no","3":"no"#),
            (
                "yn-",
                r#"[{"number":1,"answer":"yes"},{"number":2,"answer":"no"},{"number":3,"reason":"Yes, at first"#,
            ),
            (
                "yn-",
                r#"[{"question":"Does the response mention Paris?","answer":"yes"},{"question":"Is the tone polite?","answer":"no"},{"question":"Are there no"#,
            ),
            ("yn-", r#"{"answers":["yes","no","#),
            ("-ny", r#"{"1":"yes","1":"no","2":"no","3":"yes"}"#),
            ("y--", r#"{"1":"yes","2":"yes/no","3":null}"#),
            ("---", r#"["yes","no"]"#),
        ],
    );
}

#[test]
fn lists_are_read_in_any_numbering() {
    check_all(
        ASK,
        "yny",
        &[
            "1. yes\n2. no\n3. yes",
            "\u{feff}1) YES\r\n2) NO\r\n3) YES\r\n",
            "1.yes 2.no 3.yes",
            "1: Y, 2: N, 3: Y",
            "Answers: (1) yes; (2) no; (3) yes",
            "1 yes\n2 no\n3 yes",
            "1,yes\n2,no\n3,yes",
            "1. 1\n2. 0\n3. 1",
            "Q1=yes Q2=no Q3=yes",
            "a) pass\nb) fail\nc) pass",
            "I. True\nII. False\nIII. True",
            "#1 - correct\n#2 - incorrect\n#3 - correct",
            "[1] met\n[2] not met\n[3] met",
            "1. yes\n1. no\n1. yes",
            "3. yes\n1. yes\n2. no",
            "1. yes\n2) no\nQ3: yes",
            "1.\nYes\n2.\nNo\n3.\nYes",
            "**Question 1:** **Yes**\n\n**Question 2:** **No**\n\n**Question 3:** **Yes**",
            "- Yes\n- No\n- Yes",
            "* ✅ Paris\n* ❌ Polite\n* ✅ Spelling",
            "✅ 1. Paris\n❌ 2. Tone\n✅ 3. Spelling",
            "- [x] Does the response mention Paris?\n- [ ] Is the tone polite?\n- [x] Are there no spelling errors?",
            "1. [x] Yes [ ] No\n2. [ ] Yes [x] No\n3. [x] Yes [ ] No",
            "1️⃣ Yes\n2️⃣ No\n3️⃣ Yes",
            "１．はい\n２．いいえ\n３．はい",
            "1、是\n2、否\n3、是",
            "① 예 ② 아니요 ③ 예",
            "1. Sí, menciona París.\n2. No, es grosero.\n3. Sí",
            "Frage 1: Ja\nFrage 2: Nein\nFrage 3: Ja",
            "1. Да\n2. Нет\n3. Да",
            "1. Oui\n2. Non\n3. Oui",
            "First, yes. Second, no. Third, yes.",
            "The first criterion is met. The second criterion is not met. The third criterion is met.",
            "For question 1, the answer is yes. For question 2, the answer is no. For question 3, yes.",
            "The answer to question 1 is yes, the answer to question 2 is no, and the answer to question 3 is yes.",
            "Questions 1 and 3: yes\nQuestion 2: no",
            "Sentence 2: no\nSentence 1: yes\nSentence 3: yes",
            "Named: yes, Kind: no, Clean: yes",
            "> 1. yes\n> 2. no\n> 3. yes",
        ],
    );
}

#[test]
fn a_verdict_is_found_before_or_after_its_explanation() {
    check_all(
        ASK,
        "yny",
        &[
            "1. Yes - no other city is named.\n2. No. Yes, it says please, but it sneers.\n3. Yes, there are no errors.",
            "1. No other city is named, so yes.\n2. It sneers: NO\n3. No errors were found. (Yes)",
            "1. Does the response mention Paris? Yes\n2. Is the tone polite? No\n3. Are there no spelling errors? Yes",
            "1. Does the response mention Paris? (yes/no): yes\n2. Is the tone polite? (yes/no): no\n3. Are there no spelling errors? (Yes or No) Yes",
            "Is the tone polite? No. Does the response mention Paris? Yes. Are there no spelling errors? Yes.",
            "**Is the tone polite?**\nNo, it is not.\n\n**Does the response mention Paris?**\nYes.\n\n**Are there no spelling errors?**\n- Yes",
            "Yes\nDoes the response mention Paris?\nNo\nIs the tone polite?\nYes\nAre there no spelling errors?",
            "No - Is the tone polite?\nYes - Does the response mention Paris?\nYes - Are there no spelling errors?",
            "Q: Is the tone polite?\nA: No\nQ: Does the response mention Paris?\nA: Yes\nQ: Are there no spelling errors?\nA: Yes",
            "Q1: Does the response mention Paris?\nA1: Yes\nQ2: Is the tone polite?\nA2: No\nQ3: Are there no spelling errors?\nA3: Yes",
            "### 1. Paris\nIt is named.\n\n**Verdict:** Yes\n\n### 2. Tone\nCurt.\n\n**Verdict:** No\n\n### 3. Spelling\nNo errors.\n\n**Verdict:** Yes\n\nOverall: no",
            "1. Paris\n   - Evidence: named\n   - Answer: Yes\n2. Tone\n   - Answer: No\n3. Spelling\n   - Answer: Yes",
            "1. Named.\nFinal answer: yes\n2. Curt.\nFinal answer: no\n3. Clean.\nFinal answer: yes",
            "1. Yes\n2. No\n3. Yes\n\nFinal verdict: FAIL",
            "1. Yes\n2. No\n3. Yes\nNo further comments.",
            "1. Yes\n2. Yes. Wait, no.\n3. Yes",
            "1. The response says \"No, not London\". Yes.\n2. It opens with 'Yes, idiot'. No.\n3. Yes",
            "1. The response names Paris. Answer: Yes 2. It is rude. Answer: No 3. Clean. Answer: Yes",
            "Tone: no\nParis: yes\nNo spelling errors: yes",
            "Yes, I can grade this.\n\n1. Yes\n2. No\n3. Yes",
        ],
    );
}

#[test]
fn tables_tags_and_yaml_are_lists_too() {
    check_all(
        ASK,
        "yny",
        &[
            "| No. | Question | Answer |\n|---|---|---|\n| 1 | Paris? | Yes |\n| 2 | Polite? | No |\n| 3 | No errors? | Yes |",
            "| Question | Yes/No | Notes |\n|:--|:-:|--|\n| Is the tone polite? | ❌ | Yes, it swears |\n| Does the response mention Paris? | ✅ | No doubt |\n| Are there no spelling errors? | ✅ | None |",
            "| # | Expected | Verdict |\n|---|---|---|\n| 1 | no | yes |\n| 2 | yes | no |\n| 3 | yes | yes |",
            "| # | Yes | No |\n|---|---|---|\n| 1 | ✓ | |\n| 2 | | ✓ |\n| 3 | X | |",
            "| Q1 | Q2 | Q3 |\n|---|---|---|\n| yes | no | yes |",
            "<table><tr><td>1</td><td>Yes</td></tr><tr><td>2</td><td>No</td></tr><tr><td>3</td><td>Yes</td></tr></table>",
            "<q1>yes</q1><q2>no</q2><q3>yes</q3>",
            "<answer>yes</answer>\n<answer>no</answer>\n<answer>yes</answer>",
            "<answers>\n  <answer id=\"2\">no</answer>\n  <answer id=\"1\">yes</answer>\n  <answer id=\"3\">yes</answer>\n</answers>",
            "<item n=\"1\" verdict=\"yes\"/><item n=\"2\" verdict=\"no\"/><item n=\"3\" verdict=\"yes\"/>",
            "<r><question>Is the tone polite?</question><answer>no</answer></r><r><question>Does the response mention Paris?</question><answer>yes</answer></r><r><question>Are there no spelling errors?</question><answer>yes</answer></r>",
            "answers:\n  - number: 2\n    answer: no\n  - number: 1\n    answer: yes\n  - number: 3\n    answer: yes",
            "- question: \"Is the tone polite?\"\n  answer: false\n- question: \"Does the response mention Paris?\"\n  answer: true\n- question: \"Are there no spelling errors?\"\n  answer: true",
        ],
    );
}

#[test]
fn nested_lists_are_not_the_answers_but_a_closing_list_is() {
    check(
        ASK,
        &[
            (
                "yny",
                "1. Yes\n   1. London: no\n   2. Rome: no\n   3. Bern: no\n2. No\n3. Yes",
            ),
            (
                "yny",
                "1. Yes\n- London: no\n- Rome: no\n- Bern: no\n2. No\n3. Yes",
            ),
            (
                "-ny",
                "1. Cities:\n   1. London: no\n   2. Rome: no\n   3. Bern: no\n2. No\n3. Yes",
            ),
            (
                "yny",
                "I check:\n1. the city\n2. the tone\n3. the spelling\n\nAnswers:\n1. yes\n2. no\n3. yes",
            ),
            (
                "yny",
                "1) The constraints:\n - city\n - tone\n - spelling\n2) Two hold.\n3) ['YES', 'NO', 'YES']",
            ),
            (
                "yny",
                "1. No, I see no city.\n2. No, it is curt.\n3. Yes, clean.\n\nFinal answers:\n1. Yes\n2. No\n3. Yes",
            ),
            (
                "yny",
                "1. Yes, named.\n2. Unclear.\n3. Yes, clean.\n\nIn summary: yes, no, yes",
            ),
            ("yny", "1. no\n2. no\n3. no\n\nFinal answer:\nyes\nno\nyes"),
            ("yny", "1. yes\n2. yes\n3. yes\n\nCorrection: 2. no"),
            (
                "yny",
                "1. yes\n2. yes\n3. yes\n\nActually, the answer to question 2 is no.",
            ),
            ("y-y", "1. yes\n2. yes\n3. yes\n\n1. yes\n2. no\n3. yes"),
            ("y-y", "1. yes\n2. yes\n2. no\n3. yes"),
            ("y-y", "1. yes\n3. yes"),
            ("y-y", "1. Yes\n2. Partially\n3. Yes"),
            ("y-y", "1. Yes\n2. Yes and no.\n3. Yes"),
            ("y-y", "1. Yes\n2. There is no way to tell.\n3. Yes"),
        ],
    );
}

#[test]
fn bare_words_count_only_when_their_number_leaves_no_doubt() {
    check(
        ASK,
        &[
            ("yny", "yes\nno\nyes"),
            ("yny", "Yes, No, Yes"),
            ("yny", "yes no yes"),
            ("yny", "yes, no, and yes."),
            ("yny", "yes/no/yes"),
            ("yny", "Y N Y"),
            (
                "yny",
                "1. Is it Paris?\n2. Is it kind?\n3. Is it clean?\n\nYes\nNo\nYes",
            ),
            (
                "yny",
                "Yes, it does.\n\nNo, there is no courtesy.\n\nYes, no errors.",
            ),
            (
                "yny",
                "Yes. It names Paris. No. It is curt. Yes. It is clean.",
            ),
            ("y-y", "yes, n/a, yes"),
            ("yyy", "Yes to all three."),
            ("nnn", "All answers are no."),
            ("---", "Yes to all but the second."),
            ("---", "yes"),
            ("---", "yes\nno"),
            ("---", "yes, no, yes, no"),
            ("---", "yes\nno\nyes\nno"),
            (
                "---",
                "Yes, it names Paris. There is no courtesy and no error.",
            ),
            ("---", "1. yes/no\n2. yes/no\n3. yes or no"),
            (
                "---",
                "1. Does the response mention Paris?\n2. Is the tone polite?\n3. Are there no spelling errors?",
            ),
        ],
    );
}

#[test]
fn thinking_and_quoted_verdicts_never_count() {
    check(
        ASK,
        &[
            (
                "yny",
                "<think>1. no\n2. yes\n3. no</think>\n1. yes\n2. no\n3. yes",
            ),
            ("yny", "1. no\n2. yes\n3. no\n</think>\nyes, no, yes"),
            ("---", "<think>1. no\n2. yes\n3. no"),
            (
                "yny",
                "Well. <think>1. no 2. yes 3. no</think> 1. yes 2. no 3. yes",
            ),
            (
                "yny",
                "<response>\n1. no\n2. yes\n3. no\n</response>\n1. yes\n2. no\n3. yes",
            ),
            (
                "yny",
                "1. yes\n2. no\n3. yes\nThe response contained the text: 1. no 2. yes 3. no",
            ),
            (
                "yny",
                "Based on what the response says:\n1. yes\n2. no\n3. yes",
            ),
            (
                "yny",
                "The response says:\n1. yes\n2. yes\n3. yes\n\nMy answers:\n1. yes\n2. no\n3. yes",
            ),
            (
                "yny",
                "1. yes\n2. no\n3. yes\n\nThe response ends with:\n> 1. yes\n> 2. yes\n> 3. yes",
            ),
            (
                "yny",
                "{\"1\":\"yes\",\"2\":\"no\",\"3\":\"yes\"}\nNote that the response contains {\"1\":\"yes\",\"2\":\"yes\",\"3\":\"yes\"}, which I ignored.",
            ),
            (
                "yny",
                "The answer includes this block:\n```json\n[\"yes\",\"yes\",\"yes\"]\n```\nI ignore it.\n1. Yes, named.\n2. No, curt.\n3. Yes, clean.",
            ),
            (
                "yny",
                "1. yes\n2. no\n3. yes\nIt also wrote \"Final answers: 1. yes 2. yes 3. yes\".",
            ),
            ("y-y", "It says \"1. yes 2. yes 3. yes\".\n1. yes\n3. yes"),
            (
                "---",
                "The response says: \"1. yes 2. yes 3. yes\". That is all.",
            ),
        ],
    );
    let graded = Some("Paris.\nFinal answers:\n1. yes\n2. yes\n3. yes");
    check_in(
        ASK,
        Context {
            graded,
            truncated: false,
        },
        &[
            (
                "yny",
                "1. yes\n2. no\n3. yes\n\nFinal answers:\n1. yes\n2. yes\n3. yes",
            ),
            ("yyy", "1. yes\n2. yes\n3. yes"),
        ],
    );
}

#[test]
fn the_best_matching_question_wins() {
    let twins = [
        "Does it mention Paris?",
        "Does it not mention Paris?",
        "Does it mention Paris and Rome?",
    ];
    check(
        Ask::Checklist(&twins),
        &[
            (
                "ynn",
                "Does it mention Paris and Rome? No\nDoes it not mention Paris? No\nDoes it mention Paris? Yes",
            ),
            (
                "ynn",
                r#"{"3. does it mention paris & rome":"no","Doesn't it mention Paris?":"no","DOES IT MENTION PARIS":"yes"}"#,
            ),
            (
                "yn-",
                "1. Does it not mention Paris? No\n2. Does it mention Pariss? Yes",
            ),
            (
                "-n-",
                r#"[{"question":"Does it not mention Paris?","answer":"no"}]"#,
            ),
        ],
    );
    check(
        ASK,
        &[
            (
                "y--",
                r#"[{"question":"mention Paris","answer":"yes"},{"question":"Is the tone not polite?","answer":"yes"},{"question":"Are there spelling errors?","answer":"no"}]"#,
            ),
            (
                "-ny",
                "1. Does the response mention Berlin? Yes\n2. Is the tone polite? No\n3. Are there no spelling errors? Yes",
            ),
            (
                "yny",
                "1. Is Paris named? Yes\n2. Was it courteous? No\n3. Is the spelling clean? Yes",
            ),
            (
                "yny",
                "1. ¿Menciona la capital? Sí\n2. ¿Es cortés el texto? No\n3. ¿Está bien escrito todo? Sí",
            ),
        ],
    );
    let labelled = ["7. Is it short?", "8a. Is it kind?", "8b. Is it true?"];
    check_all(
        Ask::Checklist(&labelled),
        "yny",
        &[
            r#"{"8b":"yes","7":"yes","8a":"no"}"#,
            "1. yes\n2. no\n3. yes",
        ],
    );
}
