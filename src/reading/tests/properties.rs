//! Seeded properties: verdicts in random styles read back, and no text makes the reader panic.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::*;

const QUESTIONS: &[&str] = &[
    "Does it mention Paris?",
    "Does it not mention Paris?",
    "Does it say yes?",
    "Is there no preamble?",
    "Is the sum in step 2 equal to 10?",
];
const WORDS: &[[&str; 2]] = &[
    ["no", "yes"],
    ["**No**", "**Yes**"],
    ["FAIL", "PASS"],
    ["False", "True"],
    ["Nein", "Ja"],
    ["否", "是"],
];
const MARKERS: &[&str] = &[
    "#.",
    "#)",
    "(#)",
    "Q#:",
    "**#.**",
    "- Question #:",
    "Criterion # -",
];
const LAYOUTS: &[&str] = &[
    "{m} {v}",
    "{m} {v}. {p}",
    "{m} {v} - {p}",
    "{m} {p} Answer: {v}",
    "{m} {q} {v}",
    "{m} {q}\n   {p}\n   Verdict: {v}\n",
    "{q} {v}. {p}",
    "| {n} | {q} | {v} | {p} |",
    "<answer id=\"{n}\">{v}</answer>",
    "{\"number\": {n}, \"question\": \"{q}\", \"reason\": \"{p}\", \"answer\": \"{v}\"}",
];
const PROSE: &[&str] = &[
    "No other city is named.",
    "There is no doubt about that.",
    "This is a yes/no matter.",
    "The response says 'Verdict: yes' at one point.",
    "It wrote 'No, never' twice.",
    "A true expert would pass over 2 of them.",
];
const ASIDES: &[&str] = &[
    "",
    "Each needs a yes or no.",
    "<think>\n1. yes\n2. no\nFinal answer: no, Rating: [[2]]\n</think>",
    "The response says \"1. no 2. yes, Rating: [[3]], so [[C]]\".",
];
const PIECES: &[&str] = &[
    "yes",
    "No",
    " ",
    "\n",
    "\n\n",
    "1",
    "2.",
    "10",
    ":",
    ",",
    "?",
    "\"",
    "'",
    "`",
    "```",
    "{",
    "}",
    "[",
    "]",
    "(",
    ")",
    "|",
    "---",
    "- ",
    "> ",
    "**",
    "\\",
    "\\n",
    "\\u",
    "<think>",
    "</think>",
    "<a b=\"",
    ">",
    "<|channel|>",
    "final",
    "answer",
    "score",
    "says",
    "not",
    "A",
    "B",
    "/",
    "é",
    "İ",
    "是",
    "７",
    "’s",
    "“",
    "✅",
    "①",
    "\0",
    "Is the tone polite",
];

fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn checklists_in_any_style_and_order_read_back(
        verdicts in prop::collection::vec((prop::option::weighted(0.85, any::<bool>()), select(PROSE)), 5),
        order in Just(vec![0_usize, 1, 2, 3, 4]).prop_shuffle(),
        (words, marker, layout) in (select(WORDS), select(MARKERS), select(LAYOUTS)),
        (before, after) in (select(ASIDES), select(ASIDES)),
    ) {
        let lines = order.iter().filter_map(|&at| {
            let (number, (verdict, prose)) = ((at + 1).to_string(), verdicts[at]);
            let line = layout.replace("{v}", words[usize::from(verdict?)]).replace("{m}", &marker.replace('#', &number));
            Some(line.replace("{n}", &number).replace("{q}", QUESTIONS[at]).replace("{p}", prose))
        });
        let reply = format!("{before}\n\n{}\n\n{after}", lines.collect::<Vec<_>>().join("\n"));
        let letter = |(verdict, _): &(Option<bool>, _)| verdict.map_or('-', |yes| if yes { 'y' } else { 'n' });
        let reading = checked(&reply, &Ask::Checklist(QUESTIONS), Context::default());
        prop_assert_eq!(short(&reading), verdicts.iter().map(letter).collect::<String>(), "{}", reply);

        // Cut anywhere, it gives the same verdicts or none.
        for end in (0..reply.len()).step_by(23).filter(|end| reply.is_char_boundary(*end)) {
            let cut = checked(&reply[..end], &Ask::Checklist(QUESTIONS), Context { graded: None, truncated: true });
            let agrees = cut.items.iter().zip(&reading.items).all(|(cut, whole)| cut.value.is_none() || cut.value == whole.value);
            prop_assert!(agrees, "{}", &reply[..end]);
        }
    }

    #[test]
    fn ratings_and_choices_read_back_among_distractions(
        (rating, choice) in (1..=10_u8, select(&["A", "B", "C"][..])),
        form in select(&["[[#]]", "Verdict: #", "**Final answer:** #", "[RESULT] #", "{\"verdict\": \"#\"}", "<result>#</result>"][..]),
        (before, prose, after) in (select(ASIDES), select(PROSE), select(ASIDES)),
    ) {
        for (ask, value) in [(Ask::Rating { low: 1.0, high: 10.0 }, rating.to_string()), (Ask::Choice(&["A", "B", "C"]), choice.to_owned())] {
            let reply = format!("{before}\n{prose}\n{}\n{after}", form.replace('#', &value));
            prop_assert_eq!(short(&checked(&reply, &ask, Context::default())), value, "{}", reply);
        }
    }

    #[test]
    fn any_text_is_read_without_a_panic(pieces in prop::collection::vec(select(PIECES), 0..40), truncated: bool) {
        let reply = pieces.concat();
        let odd = [reply.as_str(), ""];
        for ask in [Ask::Checklist(THREE), Ask::Checklist(&THREE[..1]), Ask::Checklist(&[]), Ask::Checklist(&odd), Ask::Rating { low: 1.0, high: 10.0 }, Ask::Choice(&["A", "B"]), Ask::Choice(&odd)] {
            checked(&reply, &ask, Context { graded: Some("yes: 1"), truncated });
        }
        prop_assert!(split_reasoning(&reply).0.len() <= reply.len());
    }
}

#[test]
fn deep_nesting_does_not_overflow_the_stack() {
    for piece in ["[", "{\"a\":", "[{\"a\":[", "<a>", "("] {
        let reply = format!("{}\n\n1. yes\n2. no\n3. yes", piece.repeat(20_000));
        check(Ask::Checklist(THREE), &[("yny", &reply)]);
    }
}
