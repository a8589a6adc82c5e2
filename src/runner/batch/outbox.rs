//! Gathers a round's calls into jobs within the services' limits, under ids that lead back to them.

use crate::plan::RunId;
use crate::provider::{Batcher, Request};
use crate::record::Slot;
use crate::runner::job::{Job, Place};

pub(crate) struct Outbox {
    /// About what the calls in it will cost.
    pub(crate) promised: f64,
    parcels: Vec<Parcel>,
    without_schema: Vec<String>,
}

/// The requests of one job, all to one model.
pub(super) struct Parcel {
    pub(super) token: String,
    pub(super) route: usize,
    pub(super) with_schema: bool,
    pub(super) lines: Vec<String>,
    bytes: usize,
}

impl Outbox {
    pub(super) fn new(without_schema: Vec<String>) -> Self {
        Self {
            parcels: Vec::new(),
            promised: 0.0,
            without_schema,
        }
    }

    pub(crate) fn add(&mut self, route: usize, batcher: &Batcher, job: &Job, request: &Request) {
        let with_schema = !self
            .without_schema
            .iter()
            .any(|name| name == job.work.name());
        let line = |token: &str| {
            batcher.line(
                &custom_id(token, job.place, &job.slot),
                request,
                with_schema,
            )
        };
        self.pack(route, with_schema, batcher.limits(), line);
    }

    fn pack(
        &mut self,
        route: usize,
        with_schema: bool,
        (most_lines, most_bytes): (usize, usize),
        line: impl Fn(&str) -> String,
    ) {
        if let Some(parcel) = self
            .parcels
            .iter_mut()
            .rfind(|parcel| parcel.route == route)
        {
            let line = line(&parcel.token);
            if parcel.lines.len() < most_lines && parcel.bytes + line.len() < most_bytes {
                parcel.bytes += line.len() + 1;
                return parcel.lines.push(line);
            }
        }
        let token = format!("tb{:016x}", rand::random::<u64>());
        let line = line(&token);
        self.parcels.push(Parcel {
            token,
            route,
            with_schema,
            bytes: line.len() + 1,
            lines: vec![line],
        });
    }

    pub(super) fn into_parcels(self) -> Vec<Parcel> {
        self.parcels
    }
}

/// `TOKEN-MODEL-RUN-RIVAL-JUDGING-TRY`, where judging 0 is the target, its try is its turn, and
/// a run that is no pair has rival 0. It keeps within 64 letters, digits and hyphens.
fn custom_id(token: &str, Place { run, rival }: Place, slot: &Slot) -> String {
    let (judging, nth) = match *slot {
        Slot::Judge { number, try_number } => (number, try_number),
        Slot::Target { turn } => (0, turn),
        Slot::Tool { .. } | Slot::Check { .. } => (0, 0),
    };
    format!(
        "{token}-{}-{}-{}-{judging}-{nth}",
        run.model,
        run.number,
        rival.unwrap_or(0)
    )
}

/// The call that a `custom_id` of the job with `token` stands for.
pub(super) fn call_of(token: &str, custom_id: &str) -> Option<(Place, Slot)> {
    let numbers = custom_id.strip_prefix(token)?.strip_prefix('-')?.split('-');
    let numbers: Vec<u32> = numbers
        .map(|number| number.parse().ok())
        .collect::<Option<_>>()?;
    let &[model, number, rival, judging, nth] = numbers.as_slice() else {
        return None;
    };
    let place = Place {
        run: RunId {
            model: model as usize,
            number,
        },
        rival: (rival > 0).then_some(rival as usize),
    };
    let slot = match judging {
        0 => Slot::Target { turn: nth },
        number => Slot::Judge {
            number,
            try_number: nth,
        },
    };
    Some((place, slot))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_id_fits_the_services_and_leads_back() {
        let place = Place {
            run: RunId {
                model: 9999,
                number: u32::MAX,
            },
            rival: Some(10_000),
        };
        let slot = Slot::Judge {
            number: u32::MAX,
            try_number: 100,
        };
        let id = custom_id("tb0123456789abcdef", place, &slot);
        assert!(id.len() <= 64, "{id}");
        assert_eq!(call_of("tb0123456789abcdef", &id), Some((place, slot)));
        assert_eq!(call_of("tbfedcba9876543210", &id), None);
    }

    #[test]
    fn jobs_are_split_by_model_by_count_and_by_size() {
        let mut outbox = Outbox::new(Vec::new());
        for _ in 0..7 {
            outbox.pack(0, true, (3, 1000), |_| "x".to_owned());
            outbox.pack(1, true, (1000, 50), |_| "x".repeat(9));
        }
        let sizes = outbox
            .into_parcels()
            .into_iter()
            .map(|parcel| (parcel.route, parcel.lines.len()));
        assert_eq!(
            sizes.collect::<Vec<_>>(),
            [(0, 3), (1, 5), (0, 3), (1, 2), (0, 1)]
        );
    }
}
