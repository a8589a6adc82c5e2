//! Whose limit a refusal speaks of: the provider's, or one model's alone.
//!
//! A provider's models keep one pace, as two that measure the same limit apart each get it wrong.
//! A model leaves for a pace of its own once it would hold the others up.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

use super::pace::{Pace, Ticket};

/// The longest pause that one model's refusal imposes on the others.
const SHARED_PAUSE: Duration = Duration::from_secs(2);

/// How many pauses in a row it may impose. After only one, the others may simply have been quicker.
const SHARED_PAUSES: usize = 2;

/// The pace that a provider's models keep together.
#[derive(Clone)]
pub(crate) struct CommonPace(Arc<Mutex<Pace>>);

/// One model's view of the pace.
pub(super) struct Pacer {
    common: CommonPace,
    own: Option<Pace>,
    /// The rounds of the common pace in which it was refused, since it last got through.
    refused_in: Vec<u32>,
}

/// Stands for a call in flight.
pub(super) struct Turn {
    ticket: Ticket,
    is_own: bool,
}

impl Default for CommonPace {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Pace::new(None))))
    }
}

impl CommonPace {
    fn lock(&self) -> MutexGuard<'_, Pace> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Pacer {
    pub(super) fn new(common: CommonPace, rpm: Option<f64>) -> Self {
        Self {
            common,
            own: rpm.map(|_| Pace::new(rpm)),
            refused_in: Vec::new(),
        }
    }

    fn with<T>(&mut self, is_own: bool, act: impl FnOnce(&mut Pace) -> T) -> T {
        match self.own.as_mut().filter(|_| is_own) {
            Some(own) => act(own),
            None => act(&mut self.common.lock()),
        }
    }

    /// The earliest that the next call may go, if not now.
    pub(super) fn wait(&mut self, now: Instant) -> Option<Instant> {
        self.with(true, |pace| pace.wait(now))
    }

    pub(super) fn send(&mut self, now: Instant) -> Turn {
        let ticket = self.with(true, |pace| pace.send(now));
        Turn {
            is_own: self.own.is_some(),

            ticket,
        }
    }

    pub(super) fn passed(&mut self, turn: Turn) {
        self.refused_in.clear();
        self.with(turn.is_own, |pace| pace.passed(turn.ticket));
    }

    /// Returns how long the wait will have lasted once the pause is over.
    pub(super) fn refused(
        &mut self,
        mut turn: Turn,
        hint: Option<Duration>,
        now: Instant,
    ) -> Duration {
        if !turn.is_own && !self.refused_in.contains(&turn.ticket.round) {
            self.refused_in.push(turn.ticket.round);
        }
        let leaves = self.own.is_some()
            || self.refused_in.len() > SHARED_PAUSES
            || hint > Some(SHARED_PAUSE);
        if leaves && !turn.is_own {
            self.common.lock().excuse(turn.ticket);
            turn.ticket = self.own.get_or_insert_with(|| Pace::new(None)).send(now);
        }
        self.with(leaves, |pace| pace.refused(turn.ticket, hint, now))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Option<Duration> = Some(Duration::from_secs(1));

    fn refuse(pacer: &mut Pacer, hint: Option<Duration>, now: Instant) {
        let turn = pacer.send(now);
        pacer.refused(turn, hint, now);
    }

    #[test]
    fn a_short_pause_is_shared_until_waiting_does_not_help_that_model() {
        let (common, now) = (CommonPace::default(), Instant::now());
        let [mut broken, mut other] = [(); 2].map(|()| Pacer::new(common.clone(), None));
        refuse(&mut broken, SECOND, now);
        let sooner = other.wait(now).unwrap();
        refuse(&mut broken, SECOND, sooner);
        let later = other.wait(sooner).unwrap();
        refuse(&mut broken, SECOND, later);
        assert_eq!(
            (other.wait(later), broken.wait(later)),
            (None, SECOND.map(|pause| later + pause))
        );
    }

    #[test]
    fn a_long_pause_holds_up_only_its_own_model() {
        let (common, now) = (CommonPace::default(), Instant::now());
        let [mut limited, mut other] = [(); 2].map(|()| Pacer::new(common.clone(), None));
        refuse(&mut limited, Some(Duration::from_secs(60)), now);
        assert_eq!(
            (other.wait(now), limited.wait(now)),
            (None, Some(now + Duration::from_secs(60)))
        );
    }
}
