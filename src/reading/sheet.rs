//! A set of answers given together, and how each finds its question.

use super::claim::{Claim, Rank};
use super::markers::Key;
use super::questions::{Likeness, Questions, Wording};
use super::result::{Finding, Unmatched};

/// The score of a question that is repeated word for word.
const EXACT: f64 = 2.0;

/// One list, table or JSON collection of answers.
#[derive(Debug)]
pub(super) struct Sheet {
    pub(super) entries: Vec<Entry>,
    pub(super) rank: Rank,
    pub(super) strategy: &'static str,
    pub(super) span: [usize; 2],
    pub(super) revises: bool,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Entry {
    pub(super) key: Option<Key>,
    /// The words that may say which question is meant.
    pub(super) text: String,
    pub(super) given: Given,
    pub(super) claim: Option<Claim>,
}

/// What an entry's text is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Given {
    /// A short label or an explanation: it can only help to find the question.
    #[default]
    Remark,
    /// A label such as "errors", whose verdict may be the opposite of the question's.
    Fault,
    /// It reads like a question.
    Question,
    /// The judge calls it the question.
    Field,
}

/// The answers of a sheet, each with the index of its question, and those that have none.
pub(super) fn place(sheet: Sheet, questions: &Questions) -> (Vec<(usize, Claim)>, Vec<Unmatched>) {
    let count = questions.len();
    let numbers = by_number(&sheet.entries, questions);
    let in_order = sheet.entries.len() == count;
    let expected =
        |at: usize| numbers[at].or((in_order && sheet.entries[at].key.is_none()).then_some(at));
    let mut taken = vec![false; count];
    let matches: Vec<Match> = (sheet.entries.iter().enumerate())
        .map(|(at, entry)| {
            let found = by_text(entry, expected(at), questions, &taken);
            if let Some((question, _)) = found.best {
                taken[question] = true;
            }
            found
        })
        .collect();
    let mut best_scores = vec![0.0_f64; count];
    for (question, score) in matches.iter().filter_map(|found| found.best) {
        best_scores[question] = best_scores[question].max(score);
    }
    let any_matched = taken.contains(&true);
    let verbatim = best_scores.contains(&EXACT);
    let order_holds = matches.iter().enumerate().all(|(at, found)| {
        found
            .best
            .is_none_or(|(question, _)| Some(question) == expected(at))
    });

    let targets: Vec<Option<usize>> = (sheet.entries.iter().zip(&matches).enumerate())
        .map(|(at, (entry, found))| {
            let won = found
                .best
                .filter(|(question, score)| *score >= best_scores[*question])
                .map(|(question, _)| question);
            let foreign = match (entry.given, found.to_expected) {
                _ if found.affirms_opposite => true,
                (Given::Remark, _) | (_, None | Some(Likeness::Same(_) | Likeness::Related)) => {
                    false
                }
                (Given::Question, Some(Likeness::Unrelated)) => {
                    verbatim || !in_order || entry.key.is_none()
                }
                _ => true,
            };
            let placed = expected(at).filter(|question| {
                let free = !taken[*question]
                    || (entry.key.is_some() && entry.given == Given::Remark && order_holds);
                !foreign && free && (entry.key.is_some() || order_holds)
            });
            won.or(placed)
        })
        .collect();

    // A list that runs on past the questions may be a list of something else.
    let strays = sheet
        .entries
        .iter()
        .zip(&targets)
        .filter(|(entry, target)| entry.claim.is_some() && target.is_none())
        .count();
    let rank = if strays > 0 && !any_matched {
        sheet.rank.min(Rank::Passing)
    } else {
        sheet.rank
    };
    let any_placed = targets.iter().any(Option::is_some);
    let (mut placed, mut unmatched) = (Vec::new(), Vec::new());
    for (entry, target) in sheet.entries.into_iter().zip(targets) {
        let Some(mut claim) = entry.claim else {
            continue;
        };
        let admitted = |question: &usize| {
            claim
                .pair
                .is_none_or(|pair| questions.wordings()[*question].admits(pair))
        };
        if let Some(question) = target.filter(admitted) {
            claim.rank = if claim.rank == Rank::Doubtful {
                claim.rank
            } else {
                rank
            };
            (claim.strategy, claim.setting, claim.revises) = (
                sheet.strategy,
                sheet.span,
                (sheet.revises || claim.revises) && claim.rank > Rank::Doubtful,
            );
            placed.push((question, claim));
        } else if let (None, Ok(value)) = (target, claim.value) {
            let question = if entry.text.is_empty() {
                entry.key.map(|key| key.to_string())
            } else {
                Some(entry.text)
            };
            let is_answer = claim.rank > Rank::Doubtful
                && (any_placed || entry.given >= Given::Fault || sheet.strategy == "json");
            unmatched.extend(question.filter(|_| is_answer).map(|question| Unmatched {
                question,
                value,
                span: claim.span,
            }));
        }
    }
    (placed, unmatched)
}

/// The question that each entry's number points to.
fn by_number(entries: &[Entry], questions: &Questions) -> Vec<Option<usize>> {
    let count = questions.len();
    let keys = || entries.iter().filter_map(|entry| entry.key);
    // Markdown lets every item be numbered 1.
    if count > 1
        && entries.len() == count
        && keys()
            .filter(|key| key.number == 1 && key.letter.is_none())
            .count()
            == count
    {
        return (0..count).map(Some).collect();
    }
    // "Sentence 2", "Sentence 1": labels that end with each number once.
    let last_number = |entry: &Entry| {
        entry
            .text
            .rsplit([' ', '_'])
            .next()?
            .parse::<usize>()
            .ok()?
            .checked_sub(1)
            .filter(|_| entry.given == Given::Remark)
    };
    if entries.len() == count && keys().next().is_none() {
        let numbers: Vec<Option<usize>> = entries.iter().map(last_number).collect();
        if (0..count).all(|question| numbers.contains(&Some(question))) {
            return numbers;
        }
    }
    let from_zero =
        keys().any(|key| key.number == 0) && keys().all(|key| key.number as usize != count);
    let position = |key: Key| {
        let index = (key.number as usize).checked_sub(usize::from(!from_zero))?;
        (index < count && key.letter.is_none()).then_some(index)
    };
    let labelled = questions
        .texts
        .iter()
        .any(|text| text.chars().take(16).any(char::is_numeric));
    let label = |key: Key| {
        questions
            .wordings()
            .iter()
            .position(|wording| wording.key == Some(key))
    };
    // Questions may carry numbers of their own, such as 10a, which the judge then uses.
    let by_label =
        labelled && keys().filter_map(label).count() >= keys().filter_map(position).count();
    let find = |key: Key| if by_label { label(key) } else { position(key) };
    entries
        .iter()
        .map(|entry| entry.key.and_then(find))
        .collect()
}

#[derive(Default)]
struct Match {
    /// The question that the text names, and how well.
    best: Option<(usize, f64)>,
    /// How the text compares with the question that its number or place suggests.
    to_expected: Option<Likeness>,
    /// It says yes to the opposite of that question.
    affirms_opposite: bool,
}

fn by_text(entry: &Entry, expected: Option<usize>, questions: &Questions, taken: &[bool]) -> Match {
    if entry.text.is_empty() || (entry.claim.is_none() && entry.given == Given::Remark) {
        return Match::default();
    } else if let Some(question) =
        expected.filter(|question| questions.texts[*question] == entry.text)
    {
        return Match {
            best: Some((question, EXACT)),
            ..Match::default()
        };
    }
    let (returned, asked) = (Wording::new(&entry.text), questions.wordings());
    let to_expected = expected
        .filter(|question| !asked[*question].is_blank())
        .map(|question| returned.compare(&asked[question]));
    let affirms_opposite = entry
        .claim
        .as_ref()
        .is_some_and(|claim| claim.value == Ok(Finding::Yes))
        && expected.is_some_and(|question| returned.denies(&asked[question]));
    // A remark overrules a number only if it has nothing to do with that number's question.
    if entry.key.is_some()
        && entry.given == Given::Remark
        && to_expected != Some(Likeness::Unrelated)
    {
        return Match {
            best: None,
            to_expected,
            affirms_opposite,
        };
    }
    let scores = asked.iter().enumerate().filter_map(|(question, wording)| {
        match returned.compare(wording) {
            Likeness::Same(score) => Some((question, score)),
            _ => None,
        }
    });
    let mut scores: Vec<(usize, f64)> = scores.collect();
    let top = scores.iter().map(|(_, score)| *score).fold(0.0, f64::max);
    let numbered_remark = entry.key.is_some() && entry.given == Given::Remark;
    scores.retain(|(_, score)| *score == top && (!numbered_remark || top > 0.6));
    // "The price in dollars" is a twin of "the price in euros" sooner than it is "the price".
    scores.retain(|(question, score)| {
        *score >= 1.0
            || !asked
                .iter()
                .any(|other| returned.varies(other, &asked[*question]))
    });
    let tied = scores.len() > 1;
    for (question, score) in &mut scores {
        *score += returned.similarity(&asked[*question]);
    }
    // Of questions that fit equally well, the letters decide only if nearly all agree.
    let order = |(question, score): &(usize, f64)| {
        (
            if score - top > 0.85 { *score } else { 0.0 },
            Some(*question) == expected,
            !taken[*question],
        )
    };
    let best = scores.iter().rev().max_by(|a, b| {
        order(a)
            .partial_cmp(&order(b))
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    let best = best.filter(|best| !tied || order(best).0 > 0.0 || order(best).1);
    Match {
        best: best.copied(),
        to_expected,
        affirms_opposite,
    }
}
