//! Picks runs by the fields of an address's query.
//!
//! A run has some values for each facet, and matches a query whose every facet is among them.
//! A static site stores those values, so that its script needs to know nothing of runs.

use std::fmt::Write;

use rayon::prelude::*;

use super::snapshot::Snapshot;
use crate::error::Result;
use crate::plan::Run;
use crate::record::{Row, RunStatus};

pub(super) const FACETS: [&str; 7] = [
    "model", "variant", "case", "tag", "verdict", "check", "show",
];

/// The fields of a query or a form, without the blank ones.
#[derive(Default)]
pub(super) struct Query(Vec<(String, String)>);

impl Query {
    pub(super) fn parse(encoded: &str) -> Self {
        let Ok(mut url) = reqwest::Url::parse("http://localhost/") else {
            return Self::default();
        };
        url.set_query(Some(encoded));
        let fields = url.query_pairs().into_owned();
        Self(fields.filter(|(_, text)| !text.trim().is_empty()).collect())
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        let field = self.0.iter().find(|(own, _)| own == name);
        field.map(|(_, value)| value.as_str())
    }

    pub(super) fn page(&self) -> usize {
        let page = self.get("page").and_then(|page| page.parse().ok());
        page.unwrap_or(1)
    }

    /// The fields that pick runs.
    pub(super) fn filters(&self) -> Vec<(&'static str, &str)> {
        let names = FACETS.into_iter().chain(["text"]);
        names
            .filter_map(|name| Some((name, self.get(name)?)))
            .collect()
    }
}

/// `text` as the value of a query's field.
pub(super) fn encode(text: &str) -> String {
    let mut encoded = String::with_capacity(text.len());
    for byte in text.bytes() {
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            encoded.push(byte.into());
        } else {
            let _ = write!(encoded, "%{byte:02X}");
        }
    }
    encoded
}

/// The runs that match, in order. Text is looked for last, since that opens files.
pub(super) fn select<'a>(data: &'a Snapshot, query: &Query) -> Result<Vec<(Run<'a>, &'a Row)>> {
    let mut wanted = query.filters();
    wanted.retain(|(name, _)| FACETS.contains(name));
    let fits = |(run, row): &(Run, &Row)| {
        let has = |&(facet, value): &(&str, &str)| {
            values(data, facet, run, row).iter().any(|own| own == value)
        };
        wanted.iter().all(has)
    };
    let runs: Vec<_> = data.runs().filter(fits).collect();
    let Some(text) = query.get("text").map(|text| text.trim().to_lowercase()) else {
        return Ok(runs);
    };
    let found = runs.into_par_iter().filter_map(|(run, row)| {
        let holds = searched(data, &run).map(|own| own.contains(&text));
        holds.map(|holds| holds.then_some((run, row))).transpose()
    });
    found.collect()
}

/// What a search looks through: the case's id, the prompt and the answer, in lower case.
pub(super) fn searched(data: &Snapshot, run: &Run) -> Result<String> {
    let answer = data.answer(run.id)?.unwrap_or_default();
    let prompt = run.prompt().iter().map(|message| message.content.as_str());
    let parts: Vec<&str> = prompt.chain([run.case.id.as_str(), &answer]).collect();
    Ok(parts.join("\n").to_lowercase())
}

pub(super) fn values(data: &Snapshot, facet: &str, run: &Run, row: &Row) -> Vec<String> {
    match facet {
        "model" => vec![data.set.folders[run.id.model].clone()],
        "variant" => vec![run.variant().to_owned()],
        "case" => vec![run.case.id.clone()],
        "tag" => run.case.tags.clone(),
        "verdict" => {
            let verdicts = (1..).zip(&row.verdicts);
            let words = verdicts.map(|(number, verdict)| (number, verdict.word()));
            let values = words.flat_map(|(n, word)| [format!("{n}-{word}"), word.to_owned()]);
            let splits = splits(row).map(|number| format!("{number}-split"));
            values.chain(splits).collect()
        }
        "check" => {
            let checks = run.checks().zip(&row.checks);
            let values = checks.flat_map(|(check, result)| {
                let with_status = format!("{}:{}", check.name, result.status.word());
                [check.name.clone(), with_status]
            });
            values.collect()
        }
        _ => {
            let marks = [
                ("passed", row.passed == Some(true)),
                ("not-passed", row.passed == Some(false)),
                ("unknown", row.score_range.is_some()),
                ("split", splits(row).next().is_some()),
                ("failed", row.status == RunStatus::Failed),
                ("missing", row.status == RunStatus::Missing),
                ("truncated", row.truncated),
                ("labelled", row.labelled),
                ("flipped", !row.flips.is_empty()),
            ];
            let held = marks.into_iter().filter(|(_, holds)| *holds);
            held.map(|(word, _)| word.to_owned()).collect()
        }
    }
}

/// The numbers of the questions on which the judges disagree.
pub(super) fn splits(row: &Row) -> impl Iterator<Item = usize> {
    let votes = (1..).zip(row.votes.split(' '));
    votes.filter_map(|(number, votes)| {
        (votes.contains('y') && votes.contains('n')).then_some(number)
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_text_survives_a_query(text in "x(?s:.|[&=#%+ ]){0,20}") {
            let query = Query::parse(&format!("tag={}&page=2", encode(&text)));
            prop_assert_eq!(query.get("tag"), Some(text.as_str()));
            prop_assert_eq!(query.page(), 2);
        }
    }
}
