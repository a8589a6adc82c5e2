//! Prepares cases whose answers exist for grading by a suite, whose own cases lend what they know.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value};

use super::cases::{Lent, Reader, add_prompt, last_words};
use super::framing::{Framing, Said};
use crate::Result;
use crate::plan::{Case, Rule};
use crate::text::{clip, counted, warn};

/// Fills each of the `given` cases. `reader` has read the suite's own.
pub(super) fn complete(
    reader: &mut Reader,
    framings: &[Framing],
    mut given: Vec<Case>,
) -> Result<Vec<Case>> {
    let lenders = Lenders::new(&reader.cases, &reader.lent, given.len());
    let nothing = Lent::default();
    let (mut used, mut strangers, mut reworded) = (HashSet::new(), Vec::new(), Vec::new());
    let mut listed = Vec::new();
    let wants_all = reader.filler.checks.list.iter().any(|check| {
        matches!(
            check.rule,
            Rule::Contains {
                value: None,
                any: false,
                ..
            }
        )
    });
    for case in &mut given {
        let items = case.expected.as_deref().and_then(Value::as_array);
        if wants_all && items.is_some_and(|items| items.len() > 1) {
            listed.push(case.id.clone());
        }
        let label = format!(" (for the case `{}`)", clip(&case.id, 60));
        let own = case.variables.iter();
        let mut variables: Map<_, _> = own.map(|(k, v)| (k.to_owned(), v.clone())).collect();
        let lent = match lenders.find(case) {
            Some(index) => {
                used.insert(index);
                if !lenders.asks_same(index, case) {
                    reworded.push(case.id.clone());
                }
                let lender = &reader.cases[index];
                case.weight = lender.weight;
                case.tags.clone_from(&lender.tags);
                case.expected = lender.expected.clone().or(case.expected.take());
                let theirs = lender.variables.iter();
                variables.extend(theirs.map(|(k, v)| (k.to_owned(), v.clone())));
                &reader.lent[index]
            }
            None => &nothing,
        };
        let filler = &mut reader.filler;
        filler.conform(&mut variables, &lent.checks, &label)?;
        case.variables = variables.into_iter().collect();
        let mut context = filler.context(case, lent.input.as_deref(), |_| true);
        // A suite without cases may still have a prompt of its own.
        let put = |framing: &Framing| framing.put(&Said::default(), &context, "").ok();
        let own = framings.iter().filter(|_| reader.cases.is_empty());
        let own = Case::new("", own.filter_map(put).collect());
        let is_lent = !std::ptr::eq(lent, &nothing);
        if !is_lent && asks(case) && (lenders.ask || asks(&own) && !share_words(&own, case)) {
            strangers.push(case.id.clone());
        }
        add_prompt(&mut context, case);
        // This replaces whatever checks the case came with: an archive's are never run.
        filler.fill(case, lent.checks.clone(), &context, &label)?;
    }
    let unused = reader
        .cases
        .iter()
        .enumerate()
        .filter(|(at, _)| !used.contains(at));
    let unused: Vec<String> = unused.map(|(_, case)| case.id.clone()).collect();
    let remarks = [
        (
            strangers,
            "with a prompt that the suite does not hold: graded by its shared questions and checks, with nothing from its cases",
        ),
        (
            reworded,
            "matched by id, though the suite words the prompt otherwise",
        ),
        (
            listed,
            "with a list as `expected`: `contains` wants all of it; write `contains_any` if one will do, as in an Inspect log",
        ),
        (unused, "of the suite without an answer here: left out"),
    ];
    for (ids, what) in remarks {
        if let Some(first) = ids.first() {
            let count = counted(ids.len(), "case");
            warn(format_args!(
                "{count} {what} (the first is `{}`)",
                clip(first, 60)
            ));
        }
    }
    Ok(given)
}

/// The suite's cases, by id and by prompt.
struct Lenders<'a> {
    cases: &'a [Case],
    lent: &'a [Lent],
    by_id: HashMap<&'a str, usize>,
    by_prompt: HashMap<&'a str, usize>,
    /// There are as many given cases as the suite has.
    same_count: bool,
    /// Some of the suite's cases have a prompt.
    ask: bool,
}

impl<'a> Lenders<'a> {
    fn new(cases: &'a [Case], lent: &'a [Lent], given: usize) -> Self {
        let mut by_prompt = HashMap::new();
        for (index, case) in cases.iter().enumerate() {
            for words in asked(case).chain(lent[index].input.as_deref().map(str::trim)) {
                by_prompt.entry(words).or_insert(index);
            }
        }
        Self {
            cases,
            lent,
            by_id: cases.iter().map(|case| case.id.as_str()).zip(0..).collect(),
            by_prompt,
            same_count: cases.len() == given,
            ask: cases.iter().any(asks),
        }
    }

    /// Whether nothing shows that the two were asked different things.
    fn asks_same(&self, index: usize, case: &Case) -> bool {
        let (lender, input) = (&self.cases[index], self.lent[index].input.as_deref());
        let is_input = |words| Some(words) == input.map(str::trim);
        !asks(case) || !asks(lender) || share_words(lender, case) || asked(case).any(is_input)
    }

    /// The same prompt outranks an id, and an id alone never ties an answer to another question.
    fn find(&self, case: &Case) -> Option<usize> {
        let by_id = self.by_id.get(case.id.as_str()).copied();
        let sure = |&index: &usize| {
            let is_named = self.lent[index].has_id || asks(case) && asks(&self.cases[index]);
            is_named && self.asks_same(index, case)
        };
        // The same question under another template: its words or its variables are all there.
        let reworded = |&index: &usize| {
            let (lender, lent) = (&self.cases[index], &self.lent[index]);
            let input = lent.input.as_deref().map(str::trim);
            let quoted = input.is_some_and(|input| asked(case).any(|words| words.contains(input)));
            let same = |(name, value)| case.variables.get(name) == Some(value);
            let filled = input.is_none()
                && !lender.variables.is_empty()
                && lender.variables.iter().all(same);
            (lent.has_id || self.same_count) && (quoted || filled)
        };
        by_id
            .filter(sure)
            .or_else(|| asked(case).find_map(|words| self.by_prompt.get(words).copied()))
            .or(by_id.filter(|index| self.asks_same(*index, case) || reworded(index)))
    }
}

fn asks(case: &Case) -> bool {
    asked(case).next().is_some()
}

fn share_words(a: &Case, b: &Case) -> bool {
    asked(a).any(|words| asked(b).any(|theirs| theirs == words))
}

fn asked(case: &Case) -> impl Iterator<Item = &str> {
    let words = case.prompts.iter().filter_map(|prompt| last_words(prompt));
    words.map(str::trim)
}
