//! What one pair of a tournament still lacks, and who won it.

use super::VERSIONS;
use super::judging::{Asked, Pass};
use crate::plan::Pair;
use crate::plan::judge_prompt::PICKS;
use crate::reading::Finding;
use crate::record::{
    Call, Evidence, Order, PairRow, PairTallies, Parsed, Pick, RunStatus, SCHEMA_VERSION, Slot,
    Spend, Vote,
};
use crate::text::sha256;

/// What is known of a pair.
pub(crate) struct PairEvidence {
    /// Both answers, or else why they cannot be compared: a run has failed, or is missing.
    pub(crate) answers: Result<[String; 2], RunStatus>,
    /// The pair's calls that are about those answers.
    pub(crate) judged: Evidence,
    /// What calls about an answer that was since lost came to.
    stale: Spend,
}

/// One pair, worked out from its plan and its evidence alone.
pub(crate) struct PairAssessment {
    pub(crate) missing: Vec<Slot>,
    pub(crate) tallies: PairTallies,
    pub(crate) parsed: Vec<Parsed>,
    pub(crate) row: PairRow,
}

impl PairEvidence {
    pub(crate) fn new(runs: [&Evidence; 2], calls: Vec<Call>) -> Self {
        let failed = |run: &&Evidence| run.conclusion().is_some() && run.answer().is_none();
        let answers = match runs.map(Evidence::answer) {
            [Some(a), Some(b)] => Ok([a.to_owned(), b.to_owned()]),
            _ if runs.iter().any(failed) => Err(RunStatus::Failed),
            _ => Err(RunStatus::Missing),
        };
        let mut evidence = Self {
            answers,
            judged: Evidence::default(),
            stale: Spend::default(),
        };
        let about = evidence.about();
        for call in calls {
            if about.is_some() && call.about == about {
                evidence.judged.calls.push(call);
            } else {
                evidence.stale += Spend::of(&call);
            }
        }
        evidence
    }

    /// See [`Call::about`].
    pub(crate) fn about(&self) -> Option<String> {
        let [a, b] = self.answers.as_ref().ok()?;
        Some(sha256(sha256(a) + &sha256(b)))
    }
}

pub(crate) fn assess_pair(pair: &Pair, evidence: &PairEvidence) -> PairAssessment {
    let read = |judging| Pass::of(&Asked::Pick, judging, &evidence.judged, usize::MAX);
    let passes: Vec<Pass> = pair.judgings().into_iter().map(read).collect();
    let open = passes.iter().filter(|_| evidence.answers.is_ok());
    let missing: Vec<Slot> = open.filter_map(Pass::next_try).collect();
    let status = match &evidence.answers {
        Err(status) => *status,
        Ok(_) if missing.is_empty() => RunStatus::Done,
        Ok(_) => RunStatus::Missing,
    };
    let orders = [(false, pair.a), (true, pair.b)].map(|(swapped, first)| {
        let own = passes
            .iter()
            .filter(|pass| Pair::is_swapped(pass.judging.number) == swapped);
        let votes: Vec<Vote> = own.flat_map(|pass| pass.votes.clone()).collect();
        Order {
            shown_first: first.model.name.clone(),
            pick: majority(&votes),
            votes,
        }
    });
    let picks = [orders[0].pick, orders[1].pick];
    let both = picks[0].zip(picks[1]);
    let score = both
        .map(|(straight, swapped)| (straight.first_share() + 1.0 - swapped.first_share()) / 2.0);
    let mut usage = evidence.stale;
    evidence
        .judged
        .calls
        .iter()
        .for_each(|call| usage += Spend::of(call));
    PairAssessment {
        missing,
        tallies: PairTallies {
            schema_version: SCHEMA_VERSION,
            kind: "pair_tallies".to_owned(),
            versions: VERSIONS,
            run: pair.a.id.number,
            case: pair.a.case.id.clone(),
            models: [pair.a, pair.b].map(|run| run.model.name.clone()),
            status,
            orders,
            score,
            usage,
        },
        parsed: passes.into_iter().flat_map(|pass| pass.parsed).collect(),
        row: PairRow {
            rival: pair.b.id.model,
            status,
            picks,
            score,
            usage,
        },
    }
}

fn majority(votes: &[Vote]) -> Option<Pick> {
    let readable = || votes.iter().filter_map(|vote| vote.value.as_ref());
    let carries = |word: &str| {
        let given =
            readable().filter(|value| matches!(value, Finding::Choice(choice) if choice == word));
        2 * given.count() > readable().count()
    };
    let mut picks = PICKS
        .into_iter()
        .zip([Pick::First, Pick::Second, Pick::Tie]);
    picks.find_map(|(word, pick)| carries(word).then_some(pick))
}
