//! What is derived from a tournament's pairs.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{RunStatus, Spend, Versions, Vote};

/// A pair's `judge_tallies.json`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct PairTallies {
    pub(crate) schema_version: u32,
    pub(crate) kind: String,
    pub(crate) versions: Versions,
    pub(crate) run: u32,
    pub(crate) case: String,
    pub(crate) models: [String; 2],
    pub(crate) status: RunStatus,
    /// With the first model's answer shown first, and then with the second's.
    pub(crate) orders: [Order; 2],
    /// The first model's share of the win: the mean of the two orders. Null if either is unknown.
    pub(crate) score: Option<f64>,
    pub(crate) usage: Spend,
}

/// A pair's judgings in one order.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Order {
    /// The model whose answer was shown as A.
    pub(crate) shown_first: String,
    /// The strict majority of the readable votes.
    pub(crate) pick: Option<Pick>,
    pub(crate) votes: Vec<Vote>,
}

/// The answer that a judge prefers, by where it was shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Pick {
    First,
    Second,
    Tie,
}

/// One pair in brief, in the row of its first model's run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct PairRow {
    /// The other model's place in the plan, from 0.
    pub(crate) rival: usize,
    /// Failed where either run has no answer for good.
    pub(crate) status: RunStatus,
    pub(crate) picks: [Option<Pick>; 2],
    pub(crate) score: Option<f64>,
    #[serde(skip)]
    pub(crate) usage: Spend,
}

/// A tournament's part of the summary.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Standings {
    pub(crate) pairs: PairCounts,
    /// The best first.
    pub(crate) ratings: Vec<Standing>,
    /// Null unless one model is ahead of every other by more than chance.
    pub(crate) winner: Option<String>,
    pub(crate) position_bias: PositionBias,
    /// It is part of the run set's `usage.judge`.
    pub(crate) usage: Spend,
}

/// `planned` is the sum of the other three.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct PairCounts {
    pub(crate) planned: u64,
    pub(crate) decided: u64,
    /// A run failed, or an order has no verdict.
    pub(crate) unknown: u64,
    /// Some call is still to be made.
    pub(crate) missing: u64,
}

/// One model's strength, by Bradley and Terry's model. The ratings average 1000.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Standing {
    pub(crate) model: String,
    pub(crate) elo: Option<f64>,
    pub(crate) ci95: Option<[f64; 2]>,
    pub(crate) wins: u64,
    pub(crate) ties: u64,
    pub(crate) losses: u64,
}

/// How far the place of an answer sways the judges, over the decided pairs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct PositionBias {
    /// The share of the wins that went to the answer shown first, a tie counting half: 0.5 is fair.
    pub(crate) first_wins: Option<f64>,
    pub(crate) ci95: Option<[f64; 2]>,
    /// Pairs whose verdict changed with the order.
    pub(crate) inconsistent: u64,
    /// The interval leaves out 0.5.
    pub(crate) biased: bool,
}

impl Pick {
    /// The share of the win that goes to the answer shown first.
    pub(crate) fn first_share(self) -> f64 {
        match self {
            Self::First => 1.0,
            Self::Tie => 0.5,
            Self::Second => 0.0,
        }
    }
}
