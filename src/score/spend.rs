//! Adds up calls, tokens and cost.

use std::ops::AddAssign;

use crate::plan::{Rule, Run};
use crate::record::{Call, Outcome, Slot, Spend, Spending, figure};

/// What a run's calls to models came to. Tools and the user's own checks are not models.
pub(super) fn of_run(run: &Run, calls: &[Call]) -> Spending {
    let embeds = |name: &str| {
        run.checks()
            .any(|check| check.name == name && matches!(check.rule, Rule::Similar { .. }))
    };
    let mut spending = Spending::default();
    for call in calls {
        match &call.slot {
            Slot::Target { .. } => spending.target += Spend::of(call),
            Slot::Judge { .. } => spending.judge += Spend::of(call),
            Slot::Check { name } if embeds(name) => spending.judge += Spend::of(call),
            Slot::Check { .. } | Slot::Tool { .. } => {}
        }
    }
    spending
}

impl Spend {
    pub(crate) fn of(call: &Call) -> Self {
        let reply = &call.reply;
        let replied = reply.outcome != Outcome::Error;
        // A request that was turned away, with no usage reported, was not billed.
        let turned_away = !replied || reply.http_status.is_some_and(|status| status >= 400);
        let free = turned_away && reply.usage.is_none();
        let usage = reply.usage.or(free.then(Default::default));
        let cost = reply.cost.or(free.then_some(0.0));
        Self {
            calls: replied.into(),
            input_tokens: usage.map(|usage| usage.input_tokens),
            output_tokens: usage.map(|usage| usage.output_tokens),
            cost,
            known_cost: cost.unwrap_or(0.0),
            cached_calls: call.cached.into(),
            failed_attempts: (!replied).into(),
        }
    }
}

/// Costs are rounded at each step, so that their sum does not depend on the order of the calls.
impl AddAssign for Spend {
    fn add_assign(&mut self, other: Self) {
        let tokens = |a: Option<u64>, b: Option<u64>| Some(a?.saturating_add(b?));
        let known_cost = figure(self.known_cost + figure(other.known_cost));
        *self = Self {
            calls: self.calls.saturating_add(other.calls),
            input_tokens: tokens(self.input_tokens, other.input_tokens),
            output_tokens: tokens(self.output_tokens, other.output_tokens),
            cost: self.cost.and(other.cost).and(Some(known_cost)),
            known_cost,
            cached_calls: self.cached_calls.saturating_add(other.cached_calls),
            failed_attempts: self.failed_attempts.saturating_add(other.failed_attempts),
        };
    }
}

impl AddAssign for Spending {
    fn add_assign(&mut self, other: Self) {
        self.target += other.target;
        self.judge += other.judge;
    }
}
