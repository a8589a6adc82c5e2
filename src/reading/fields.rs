//! Finds the verdicts among the fields of parsed JSON.

use super::claim::{Claim, Rank, settle};
use super::json::{Node, Scalar};
use super::keys::{Name, Weight, leading_key, scalar_key, spaced};
use super::lexicon::*;
use super::result::{Finding, Unknown};
use super::sheet::{Entry, Given, Sheet};
use super::tokens::with_text;
use super::yes_no;

type Members<'n, 'a> = &'n [(Scalar<'a>, Node<'a>)];

/// Reads one kind of verdict from JSON.
pub(super) struct Fields<'r> {
    /// The roles of the keys that name this kind of verdict.
    pub(super) names: Roles,
    /// Reads the verdict in a piece of prose.
    pub(super) read: &'r dyn Fn(&str) -> Option<Claim>,
}

impl Fields<'_> {
    fn scalar(&self, scalar: &Scalar) -> Option<Claim> {
        // Letters written as \u escapes have no place of their own in the reply.
        let escaped = scalar.raw.contains("\\u");
        let claim = (self.read)(&if escaped {
            scalar.text()
        } else {
            scalar.raw.into()
        })?;
        let span = if escaped {
            scalar.span()
        } else {
            claim.span.map(|at| at + scalar.start)
        };
        Some(Claim {
            span,
            rank: Rank::Marked,
            strategy: "json",
            tokens: 0..0,
            revises: false,
            ..claim
        })
    }

    /// The verdict that an object's own fields give, under the key that names it best.
    fn own(&self, members: Members) -> Option<Claim> {
        let mut best: Vec<Claim> = Vec::new();
        let mut top = (Weight::Aspect, false);
        for (key, value) in members {
            let name = Name::of(key);
            let Some(weight) = name.weight(self.names) else {
                continue;
            };
            let (claim, terse) = match value {
                Node::Scalar(scalar) if scalar.raw == "null" => (
                    Some(Claim::new(
                        Err(Unknown::Undecided),
                        scalar.span(),
                        Rank::Marked,
                        "json",
                    )),
                    false,
                ),
                Node::Scalar(scalar) => {
                    (self.scalar(scalar), scalar.raw.split(' ').nth(2).is_none())
                }
                Node::Array(items) if items.len() == 1 => (self.single(&items[0]), true),
                Node::Object(_) if weight >= Weight::Named => (self.single(value), false),
                _ => continue,
            };
            // A bare verdict outranks a sentence, which may be the graded answer itself.
            let standing = (weight, terse);
            if let Some(claim) = claim.filter(|_| standing >= top) {
                if standing > top {
                    best.clear();
                }
                top = standing;
                best.push(Claim {
                    pair: claim.pair.or(name.pair.map(as_general)),
                    ..claim
                });
            }
        }
        settle(&best)
    }

    /// The one rating or choice that `node` gives.
    pub(super) fn single(&self, node: &Node) -> Option<Claim> {
        let children: Vec<&Node> = match node {
            Node::Scalar(scalar) => return self.scalar(scalar),
            Node::Array(items) => items
                .iter()
                .filter(|item| !matches!(item, Node::Scalar(_)))
                .collect(),
            Node::Object(members) => {
                if let Some(claim) = self.own(members).or_else(|| self.ranked_first(members)) {
                    return Some(claim);
                }
                let is_plain = |(key, _): &&(Scalar, Node)| {
                    let name = Name::of(key);
                    !name.is(EXPLAIN | FAULT)
                        && !name.is_foreign()
                        && !name.is_id
                        && !name.is_question
                };
                let plain: Vec<_> = members.iter().filter(is_plain).collect();
                let only = plain.len() == 1;
                let kept = plain.into_iter().filter(|(key, value)| match value {
                    Node::Scalar(_) => only || Name::of(key).is(QUALITY),
                    // `own` has looked there, and looking twice at each depth would double the time.
                    Node::Object(_) => Name::of(key).weight(self.names) < Some(Weight::Named),
                    Node::Array(items) => {
                        items.len() > 1 || Name::of(key).weight(self.names).is_none()
                    }
                });
                kept.map(|(_, value)| value).collect()
            }
        };
        settle(
            &children
                .into_iter()
                .filter_map(|child| self.single(child))
                .collect::<Vec<_>>(),
        )
    }

    /// The choice of a ranking: `{"model": "m", "rank": 1}`.
    fn ranked_first(&self, members: Members) -> Option<Claim> {
        let scalars = || {
            members
                .iter()
                .filter_map(|(key, value)| Some((key.raw, as_scalar(value)?)))
        };
        scalars()
            .find(|(key, value)| *key == "rank" && value.raw == "1" && self.names & CHOICE != 0)?;
        scalars()
            .filter(|(key, _)| *key != "rank")
            .find_map(|(_, value)| self.scalar(value))
    }

    /// The collections of yes/no answers under `node`, for `count` questions.
    pub(super) fn sheets(&self, node: &Node, count: usize, rank: Rank, sheets: &mut Vec<Sheet>) {
        let mut entries = self.grouped(node, count).unwrap_or_default();
        match node {
            _ if !entries.is_empty() => {}
            Node::Scalar(_) => {}
            Node::Array(items) => {
                for item in items {
                    let found = self.entries(item);
                    let inner = sheets.len();
                    if found.iter().all(|entry| entry.claim.is_none()) {
                        self.sheets(item, count, rank, sheets);
                    }
                    entries.extend(found.into_iter().filter(|_| sheets.len() == inner));
                }
            }
            Node::Object(members) => {
                let record = self.record(members).filter(|entry| entry.claim.is_some());
                let identified = record.as_ref().is_some_and(|entry| {
                    count == 1 || entry.key.is_some() || !entry.text.is_empty()
                });
                let inner = sheets.len();
                for (key, value) in members.iter().filter(|_| !(identified && count == 1)) {
                    let name = Name::of(key);
                    match self.keyed(key, value).filter(|_| !identified) {
                        Some(entry) => entries.push(entry),
                        None if name.is_foreign() || (name.is_id && identified) => {}
                        None if name.is(FINAL) => self.sheets(value, count, Rank::Final, sheets),
                        None if name.is(EXPLAIN | DRAFT) => {
                            self.sheets(value, count, rank.min(Rank::Passing), sheets)
                        }
                        None => self.sheets(value, count, rank, sheets),
                    }
                }
                if let Some([sheet]) = sheets.get_mut(inner..) {
                    name_entries(&mut sheet.entries, members);
                }
                if identified && sheets.len() == inner {
                    entries.extend(record);
                }
            }
        }
        if entries.iter().any(|entry| entry.claim.is_some()) {
            sheets.push(Sheet {
                entries,
                rank,
                strategy: "json",
                span: [0, 0],
                revises: false,
            });
        }
    }

    /// The answers of `{"passed": [1, 3], "failed": [2]}`, if it holds each question once.
    fn grouped(&self, node: &Node, count: usize) -> Option<Vec<Entry>> {
        let Node::Object(members) = node else {
            return None;
        };
        let mut numbered = Vec::new();
        for (key, value) in members.iter().filter(|_| count > 1) {
            let Node::Array(items) = value else { continue };
            let number = |item| as_scalar(item)?.raw.parse::<usize>().ok();
            if items.first().and_then(number).is_some()
                && let Some(claim) = self.scalar(key)
            {
                for item in items {
                    numbered.push((number(item)?, claim.clone()));
                }
            }
        }
        numbered.sort_by_key(|(number, _)| *number);
        numbered
            .iter()
            .map(|(number, _)| *number)
            .eq(1..=count)
            .then_some(())?;
        let entries = numbered.into_iter().map(|(_, claim)| Entry {
            claim: Some(claim),
            ..Entry::default()
        });
        Some(entries.collect())
    }

    /// The answers that one item of an array gives.
    fn entries(&self, item: &Node) -> Vec<Entry> {
        match item {
            Node::Scalar(scalar) => {
                let (key, skipped) = leading_key(scalar.raw);
                let rest = Scalar {
                    raw: &scalar.raw[skipped..],
                    start: scalar.start + skipped,
                };
                let keyed = self.scalar(&rest).filter(|_| key.is_some());
                let entry = Entry {
                    key: key.filter(|_| keyed.is_some()),
                    claim: keyed.or_else(|| self.scalar(scalar)),
                    ..Entry::default()
                };
                // "Is it polite? No" names its question.
                let question = scalar.raw.find('?').map(|end| &scalar.raw[..=end]);
                vec![question.map_or(entry.clone(), |text| Entry {
                    text: text.to_owned(),
                    given: Given::Question,
                    ..entry
                })]
            }
            Node::Array(pair) => match pair.as_slice() {
                [Node::Scalar(key), value]
                    if self
                        .scalar(key)
                        .is_none_or(|claim| claim.span[1] - claim.span[0] == 1) =>
                {
                    self.keyed(key, value).into_iter().collect()
                }
                _ => Vec::new(),
            },
            Node::Object(members) => {
                let record = self.record(members);
                if record.as_ref().is_some_and(|entry| {
                    entry.claim.is_some() || entry.key.is_some() || !entry.text.is_empty()
                }) {
                    return record.into_iter().collect();
                }
                let keyed: Vec<Entry> = members
                    .iter()
                    .filter_map(|(key, value)| self.keyed(key, value))
                    .collect();
                // An unreadable answer still holds its place.
                if keyed.is_empty() {
                    vec![Entry::default()]
                } else {
                    keyed
                }
            }
        }
    }

    /// An object that answers one question: `{"question": …, "answer": …}`.
    fn record(&self, members: Members) -> Option<Entry> {
        let mut entry = Entry {
            claim: self.own(members),
            ..Entry::default()
        };
        let mut others = Vec::new();
        for (key, value) in members {
            let (Some(scalar), name) = (as_scalar(value), Name::of(key)) else {
                continue;
            };
            if name.numbered || name.words > 3 {
                continue;
            } else if name.is_id || name.is_question {
                let (key, end) = scalar_key(&scalar.text());
                entry.key = entry.key.or(key.filter(|_| end));
                let outranks =
                    entry.text.is_empty() || (name.is(ITEM) && entry.given < Given::Field);
                if outranks && !name.is_id && (key.is_none() || !end) {
                    entry.text = scalar.text().into_owned();
                    entry.given = if name.is(ITEM) && entry.text.contains(' ') {
                        Given::Field
                    } else {
                        Given::Remark
                    };
                }
            } else if entry.claim.is_none()
                && !name.is(EXPLAIN | OTHERS | FAULT | BAD | NOT)
                && scalar.raw.starts_with(char::is_alphabetic)
                && (scalar.raw.len() <= 8 || name.is(ITEM))
            {
                others.extend(self.scalar(scalar));
            }
        }
        // Beside a question, the only yes or no is its answer, whatever its key.
        if entry.claim.is_none()
            && others.len() == 1
            && (entry.key.is_some() || !entry.text.is_empty())
        {
            entry.claim = others.pop();
        }
        Some(entry)
    }

    /// A member whose key stands for a question: `"2": "no"`, `"is_polite": {"answer": …}`.
    fn keyed(&self, key: &Scalar, value: &Node) -> Option<Entry> {
        let name = Name::of(key);
        let text = spaced(key);
        let (number, only_number) = scalar_key(&text);
        let short = name.words <= 3 && number.is_none();
        if (name.is(EXPLAIN) && name.words <= 3)
            || name.is_foreign()
            || (short && (name.is_id || name.is(FINAL | OVERALL | SUMMARY)))
            || (name.words == 1 && name.is(LABEL | SCORE) && !name.is(QUALITY))
        {
            return None;
        }
        let mut entry = match value {
            Node::Scalar(scalar)
                if short
                    && !scalar.raw.starts_with(char::is_alphabetic)
                    && name.is(SCORE | FAULT) =>
            {
                return None;
            }
            Node::Scalar(scalar) => Entry {
                claim: self.scalar(scalar),
                ..Entry::default()
            },
            Node::Object(members) => self.record(members)?,
            Node::Array(items) if number.is_some() => Entry {
                claim: items
                    .iter()
                    .filter_map(as_scalar)
                    .find_map(|item| self.scalar(item)),
                ..Entry::default()
            },
            Node::Array(_) => return None,
        };
        entry.key = entry.key.or(number);
        if entry.text.is_empty() && !(only_number && number.is_some()) {
            entry.given = match () {
                () if text.contains('?') || text.split(' ').count() > 4 => Given::Field,
                () if name.is(FAULT | BAD | NOT) => Given::Fault,
                () => Given::Remark,
            };
            entry.text = text.into_owned();
        }
        (entry.claim.is_some() || (number.is_some() && only_number)).then_some(entry)
    }
}

/// Gives bare answers their questions, where an object lists those beside them.
fn name_entries(entries: &mut [Entry], members: Members) {
    let Some((_, Node::Array(questions))) = members.iter().find(|(key, _)| key.raw == "questions")
    else {
        return;
    };
    for (entry, question) in entries.iter_mut().zip(questions) {
        if let Some(question) = as_scalar(question).filter(|_| entry.text.is_empty()) {
            (entry.text, entry.given) = (question.text().into_owned(), Given::Question);
        }
    }
}

fn as_scalar<'n, 'a>(node: &'n Node<'a>) -> Option<&'n Scalar<'a>> {
    match node {
        Node::Scalar(scalar) => Some(scalar),
        _ => None,
    }
}

/// Reads yes or no in the value of a field.
pub(super) fn yes_or_no(value: &str) -> Option<Claim> {
    let whole = |finding| {
        Some(Claim::new(
            Ok(finding),
            [0, value.len()],
            Rank::Marked,
            "json",
        ))
    };
    match value {
        "yes" | "Yes" | "true" => whole(Finding::Yes),
        "no" | "No" | "false" => whole(Finding::No),
        _ => with_text(value, |text| settle(&yes_no::claims(text))),
    }
}
