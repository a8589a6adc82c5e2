//! What calls cost, and the limit on that.

use std::cell::Cell;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use crate::plan::Price;
use crate::record::{Call, Outcome, Spend, Usage, figure};
use crate::stop::Stop;

/// The share of the price that a call in a batch costs.
pub(super) const BATCH_SHARE: f64 = 0.5;

/// US dollars for one call. The parts of a total are priced once, each at its own rate.
pub(crate) fn of(usage: Usage, price: Price) -> f64 {
    let cached = usage.cached_tokens.min(usage.input_tokens);
    let written = usage.cache_write_tokens.min(usage.input_tokens - cached);
    let reasoning = usage.reasoning_tokens.min(usage.output_tokens);
    let parts = [
        (usage.input_tokens - cached - written, price.input),
        (cached, price.cached_input.unwrap_or(price.input)),
        (written, price.cache_write.unwrap_or(price.input)),
        (usage.output_tokens - reasoning, price.output),
        (reasoning, price.reasoning.unwrap_or(price.output)),
    ];
    let tokens: f64 = parts.iter().map(|&(count, rate)| count as f64 * rate).sum();
    figure(tokens / 1e6 + price.request.unwrap_or(0.0))
}

/// Prices a call for which the provider gave no figure of its own.
pub(crate) fn apply(call: &mut Call, price: Option<Price>) {
    let (reply, share) = (
        &mut call.reply,
        if call.batch.is_some() {
            BATCH_SHARE
        } else {
            1.0
        },
    );
    // Where tokens are free, their number does not matter.
    let flat = price.filter(|price| price.input == 0.0 && price.output == 0.0);
    let answered = reply.outcome != Outcome::Error;
    let usage = reply
        .usage
        .or(flat.filter(|_| answered).map(|_| Usage::default()));
    reply.cost = reply.cost.or(usage
        .zip(price)
        .map(|(usage, price)| figure(share * of(usage, price))));
}

/// What one runner's run sets have paid together, so that a limit holds for the whole command.
#[derive(Default)]
pub(super) struct Purse {
    paid: f64,
    halts: Vec<Weak<Stop>>,
}

/// Counts what is paid, and halts the work at the user's limit.
pub(crate) struct Meter {
    limit: Option<f64>,
    /// What the run set had cost before.
    earlier: f64,
    purse: Arc<Mutex<Purse>>,
    unpriced: Cell<bool>,
    halt: Arc<Stop>,
}

impl Meter {
    pub(super) fn new(
        limit: Option<f64>,
        earlier: f64,
        purse: &Arc<Mutex<Purse>>,
        halt: &Arc<Stop>,
    ) -> Self {
        let meter = Self {
            limit,
            earlier,
            purse: purse.clone(),
            unpriced: Cell::new(false),
            halt: halt.clone(),
        };
        meter.purse().halts.push(Arc::downgrade(halt));
        meter.check();
        meter
    }

    fn purse(&self) -> MutexGuard<'_, Purse> {
        self.purse.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn paid(&self) -> f64 {
        figure(self.earlier + self.purse().paid)
    }

    pub(crate) fn add(&self, call: &Call) {
        self.charge(&call.model, Spend::of(call).cost);
    }

    /// Whether a call that is paid for later, at about `cost`, may be added to those `promised`.
    pub(super) fn allows(&self, model: &str, promised: f64, cost: Option<f64>) -> bool {
        match (self.limit, cost) {
            (Some(_), None) => self.charge(model, None),
            (Some(limit), Some(cost)) if self.paid() + promised + cost > limit => {
                self.halt.raise(format!(
                    "more calls in this batch would likely pass the --max-cost of ${limit}"
                ));
            }
            _ => return true,
        }
        false
    }

    fn charge(&self, model: &str, cost: Option<f64>) {
        let Some(cost) = cost else {
            self.unpriced.set(true);
            if self.limit.is_some() {
                self.halt.raise(format!(
                    "--max-cost cannot be kept, as the cost of {model} is unknown; give the model a \
                     `price` (0 if it is free), or resume without the limit"
                ));
            }
            return;
        };
        self.purse().paid += cost;
        self.check();
    }

    fn check(&self) {
        if let Some(limit) = self.limit.filter(|&limit| self.paid() >= limit) {
            for halt in self.purse().halts.iter().filter_map(Weak::upgrade) {
                halt.raise(format!("the cost has reached the --max-cost of ${limit}"));
            }
        }
    }

    /// The cost so far, for the progress bar.
    pub(super) fn shown(&self) -> String {
        match (self.paid(), self.unpriced.get()) {
            (0.0, true) => "cost unknown".to_owned(),
            (paid, true) => format!("at least ${paid:.4}"),
            (paid, false) => format!("${paid:.4}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cached_and_reasoning_tokens_are_priced_once_at_their_own_rates() {
        let usage = Usage {
            input_tokens: 1000,
            cached_tokens: 600,
            cache_write_tokens: 100,
            output_tokens: 500,
            reasoning_tokens: 200,
        };
        let plain = Price {
            input: 2.0,
            output: 10.0,
            ..Price::default()
        };
        assert_eq!(of(usage, plain), 0.007);
        let detailed = Price {
            cached_input: Some(0.5),
            cache_write: Some(3.0),
            reasoning: Some(20.0),
            request: Some(0.01),
            ..plain
        };
        assert_eq!(of(usage, detailed), 0.0182);
    }
}
