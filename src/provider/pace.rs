//! When the next call may go: within a known rate, and within one that nobody
//! announced but that refusals reveal.
//!
//! Between two refusals the server admitted exactly what its limit allows, which measures the
//! limit. Calls then go a little above that rate, and ever faster, so that a limit that has
//! eased is found again. The pause that a refusal asks for costs nothing, as the server's
//! allowance builds up meanwhile.

use std::time::Duration;

use tokio::time::Instant;

/// How many calls may go at once from a standing start.
const FIRST_CALLS: u32 = 2;
/// More than so many go only after a moment in which a refusal of the first would have come back.
const FIRST_WAVE: u32 = 16;
const FIRST_LOOK: Duration = Duration::from_millis(70);
/// How soon each further call may join those in flight: as a rule, under a limit whose rate is
/// not yet measured, and while nothing gets through.
const RAMP_STEP: Duration = Duration::from_micros(500);
const WARY_STEP: Duration = Duration::from_millis(10);
const PROBE_STEP: Duration = Duration::from_millis(250);
/// How far above the measured rate calls go at first.
const HEADROOM: f64 = 1.05;
/// Refusals in a row for which the server's hint is taken at its word.
const TRUSTED_HINTS: u32 = 10;
/// The longest that a limit is waited out.
pub(crate) const MAX_WAIT: Duration = Duration::from_secs(300);

/// The pace of calls under one limit. It keeps no clock of its own.
#[derive(Debug)]
pub(crate) struct Pace {
    /// The gap that the user's `rpm` sets.
    least_gap: Duration,
    next_call: Option<Instant>,
    paused_until: Option<Instant>,
    /// When calls last started from a standstill.
    started: Option<Instant>,
    in_flight: u32,
    /// Counts the pauses. Calls since the last one belong to the current round.
    round: u32,
    sent: u32,
    last_round: Option<Round>,
    /// Pauses since a call last got through, and when the first of them began.
    refused_since: Option<(u32, Instant)>,
}

/// The stretch that ended with the last refusal.
#[derive(Debug, Clone, Copy)]
struct Round {
    ended: Instant,
    /// Since the refusal before; the first round has none to measure from.
    length: Option<Duration>,
    admitted: u32,
    pause: Duration,
}

/// Stands for a call in flight.
#[derive(Debug)]
pub(crate) struct Ticket {
    pub(super) round: u32,
}

impl Pace {
    pub(crate) fn new(rpm: Option<f64>) -> Self {
        let gap = rpm.and_then(|rpm| Duration::try_from_secs_f64(60.0 / rpm).ok());
        Self {
            least_gap: gap.unwrap_or_default().min(Duration::from_secs(86_400)),
            next_call: None,
            paused_until: None,
            started: None,
            in_flight: 0,
            round: 0,
            sent: 0,
            last_round: None,
            refused_since: None,
        }
    }

    /// The earliest that the next call may go, if not now. The end of a call may bring it forward.
    pub(crate) fn wait(&self, now: Instant) -> Option<Instant> {
        let further = (self.in_flight + 1).saturating_sub(FIRST_CALLS);
        let ramp = match (self.refused_since, self.last_round) {
            (Some((2.., _)), _) => PROBE_STEP * self.in_flight,
            (_, Some(Round { length: None, .. })) => WARY_STEP * further,
            (_, None) if self.in_flight >= FIRST_WAVE => {
                FIRST_LOOK + RAMP_STEP * (self.in_flight - FIRST_WAVE)
            }
            _ => RAMP_STEP * further,
        };
        let ramp = self.started.map(|start| start + ramp);
        [self.paused_until, self.next_call, ramp]
            .into_iter()
            .flatten()
            .max()
            .filter(|&at| at > now)
    }

    pub(crate) fn send(&mut self, now: Instant) -> Ticket {
        self.started.get_or_insert(now);
        self.in_flight += 1;
        self.sent += 1;
        // Timers wake late, so a learnt gap counts from when this call was due.
        let slack = Duration::from_millis(5);
        let due = self
            .next_call
            .filter(|&due| now < due + slack)
            .unwrap_or(now);
        self.next_call = Some((due + self.learnt_gap(now)).max(now + self.least_gap));
        Ticket { round: self.round }
    }

    fn learnt_gap(&self, now: Instant) -> Duration {
        let Some(Round {
            length: Some(length),
            admitted: admitted @ 1..,
            ended,
            pause,
        }) = self.last_round
        else {
            return Duration::ZERO;
        };
        let rate = f64::from(admitted) / length.as_secs_f64().max(1e-3);
        // The rate doubles in `patience`: long beside a pause, and long enough for 25 calls.
        let patience = (4.0 * pause.as_secs_f64()).max((25.0 / rate).min(1.0));
        let since = now.saturating_duration_since(ended + pause).as_secs_f64();
        Duration::from_secs_f64(1.0 / (rate * (HEADROOM + (since / patience).powi(3))))
    }

    /// The call was not refused for its rate.
    pub(crate) fn passed(&mut self, _: Ticket) {
        self.in_flight -= 1;
        self.refused_since = None;
    }

    /// The call was refused by a limit that is not this pace's, so neither is what it has measured.
    pub(super) fn excuse(&mut self, ticket: Ticket) {
        self.passed(ticket);
        self.last_round = None;
    }

    /// The call was refused for its rate. Returns how long the wait will then have lasted.
    pub(crate) fn refused(
        &mut self,
        ticket: Ticket,
        hint: Option<Duration>,
        now: Instant,
    ) -> Duration {
        self.in_flight -= 1;
        let fresh = ticket.round == self.round;
        let (pauses, since) = self.refused_since.get_or_insert((0, now));
        *pauses += u32::from(fresh);
        let (pauses, waited) = (*pauses, now - *since);
        let pause = match hint {
            Some(hint) if pauses <= TRUSTED_HINTS => hint,
            Some(hint) => hint.max(backoff(pauses - TRUSTED_HINTS)),
            None if fresh => backoff(pauses),
            None => Duration::ZERO,
        };
        let until = now + pause.min(MAX_WAIT);
        self.paused_until = self.paused_until.max(Some(until));
        self.started = self.paused_until;
        if fresh {
            self.last_round = Some(Round {
                ended: now,
                length: self.last_round.map(|last| now - last.ended),
                admitted: self.sent - 1,
                pause: until - now,
            });
            (self.round, self.sent) = (self.round + 1, 0);
            self.next_call = Some(now + self.least_gap);
        } else if let Some(last) = self
            .last_round
            .as_mut()
            .filter(|_| ticket.round + 1 == self.round)
        {
            last.admitted = last.admitted.saturating_sub(1);
        }
        waited.saturating_add(pause)
    }
}

/// The wait after the `failures`-th failure in a row: half a second, doubling up to 30 s, less
/// up to a quarter so that callers do not return together.
pub(crate) fn backoff(failures: u32) -> Duration {
    let full = 0.5 * 2f64.powi(failures.clamp(1, 16) as i32 - 1);
    Duration::from_secs_f64(full.min(30.0) * rand::random_range(0.75..=1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends `calls` to a token bucket on a simulated clock. Gives the seconds and the refusals.
    fn against_bucket(rate: f64, calls: u32, rpm: Option<f64>) -> (f64, u32) {
        let start = Instant::now();
        let mut pace = Pace::new(rpm);
        let (mut now, mut filled, mut tokens) = (start, start, rate);
        let (mut done, mut refusals) = (0, 0);
        while done < calls {
            now = pace.wait(now).unwrap_or(now);
            let ticket = pace.send(now);
            tokens = (tokens + (now - filled).as_secs_f64() * rate).min(rate);
            filled = now;
            now += Duration::from_micros(200);
            if tokens >= 1.0 {
                (tokens, done) = (tokens - 1.0, done + 1);
                pace.passed(ticket);
            } else {
                refusals += 1;
                pace.refused(ticket, Some(Duration::from_secs(1)), now);
            }
        }
        ((now - start).as_secs_f64(), refusals)
    }

    #[test]
    fn an_unannounced_limit_is_used_nearly_in_full_with_few_refusals() {
        for (rate, calls) in [(20.0, 400), (100.0, 2000)] {
            let (seconds, refusals) = against_bucket(rate, calls, None);
            let ideal = f64::from(calls) / rate - 1.0;
            assert!(seconds < 1.1 * ideal, "{seconds} s at {rate}");
            assert!(refusals < calls / 20, "{refusals} refusals at {rate}");
        }
    }

    #[test]
    fn a_known_limit_is_never_met() {
        let (seconds, refusals) = against_bucket(20.0, 101, Some(600.0));
        assert_eq!((seconds.round(), refusals), (10.0, 0));
    }

    #[test]
    fn endless_refusals_add_up_to_the_longest_wait() {
        let (mut pace, mut now) = (Pace::new(None), Instant::now());
        let attempts = (1..100).find(|_| {
            now = pace.wait(now).unwrap_or(now);
            let ticket = pace.send(now);
            pace.refused(ticket, Some(Duration::ZERO), now) > MAX_WAIT
        });
        assert!(
            attempts.is_some_and(|attempts| attempts > 20),
            "{attempts:?}"
        );
    }
}
