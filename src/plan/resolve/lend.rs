//! Prepares cases whose answers exist for grading by a suite, whose own cases lend what they know.

use std::collections::HashMap;

use serde_json::Map;

use super::cases::{Lent, Reader, add_prompt, last_words};
use crate::Result;
use crate::plan::Case;
use crate::text::clip;

/// Fills each of the `given` cases. `reader` has read the suite's own.
pub(super) fn complete(reader: &mut Reader, mut given: Vec<Case>) -> Result<Vec<Case>> {
    let lenders = Lenders::new(&reader.cases, &reader.lent, given.len());
    let nothing = Lent::default();
    for case in &mut given {
        let label = format!(" (for the case `{}`)", clip(&case.id, 60));
        let own = case.variables.iter();
        let mut variables: Map<_, _> = own.map(|(k, v)| (k.to_owned(), v.clone())).collect();
        let lent = match lenders.find(case) {
            Some(index) => {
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
        add_prompt(&mut context, case);
        // This replaces whatever checks the case came with: an archive's are never run.
        filler.fill(case, lent.checks.clone(), &context, &label)?;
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
        }
    }

    /// An id that is only a position says little, so the same prompt outranks it.
    fn find(&self, case: &Case) -> Option<usize> {
        let by_id = self.by_id.get(case.id.as_str()).copied();
        let sure = |index: &usize| {
            let same = |words| asked(&self.cases[*index]).any(|theirs| theirs == words);
            self.lent[*index].has_id || asked(case).any(same)
        };
        let plausible = |index: &usize| {
            let unasked = |case| asked(case).next().is_none();
            self.same_count || unasked(case) || unasked(&self.cases[*index])
        };
        by_id
            .filter(sure)
            .or_else(|| asked(case).find_map(|words| self.by_prompt.get(words).copied()))
            .or(by_id.filter(plausible))
    }
}

fn asked(case: &Case) -> impl Iterator<Item = &str> {
    let words = case.prompts.iter().filter_map(|prompt| last_words(prompt));
    words.map(str::trim)
}
