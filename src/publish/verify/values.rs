//! Compares a stored JSON record with the one that it should be, by value.

use serde_json::{Number, Value};

use crate::text::clip;

/// Platforms may disagree in the last of the ten decimal places that a figure keeps.
const TOLERANCE: f64 = 1e-9;

/// The fields that another version of the scoring may fill differently. All else is a count.
const SCORED: [&str; 13] = [
    "score",
    "score_range",
    "passed",
    "checks",
    "ci95",
    "warnings",
    "agreement",
    "corrected",
    "ratings",
    "winner",
    "position_bias",
    "repeat_sd",
    "flips",
];

/// What may differ, for the versions that wrote a run set.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Leeway {
    /// An earlier version wrote it, which may not have had all of today's fields.
    pub(super) fewer_fields: bool,
    pub(super) other_scores: bool,
}

/// The first difference of each kind, in words.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Differences {
    pub(super) fault: Option<String>,
    /// One that the leeway allows.
    pub(super) allowed: Option<String>,
}

/// `known` is `stored` as this version would write it again, which tells a field that a later
/// version added from one of ours that should not be there.
pub(super) fn compare(
    stored: &Value,
    known: &Value,
    wanted: &Value,
    leeway: Leeway,
) -> Differences {
    let mut comparison = Comparison {
        leeway,
        path: Vec::new(),
        found: Differences::default(),
    };
    comparison.walk(Some(stored), known, Some(wanted));
    comparison.found
}

struct Comparison<'a> {
    leeway: Leeway,
    path: Vec<Step<'a>>,
    found: Differences,
}

enum Step<'a> {
    Field(&'a str),
    Item(usize),
}

impl<'a> Comparison<'a> {
    fn walk(&mut self, stored: Option<&Value>, known: &'a Value, wanted: Option<&'a Value>) {
        match (stored, wanted) {
            _ if self.found.fault.is_some() => {}
            (Some(Value::Object(stored)), Some(Value::Object(wanted))) => {
                let ours = known.as_object().into_iter().flat_map(|known| known.keys());
                for name in wanted
                    .keys()
                    .chain(ours.filter(|name| !wanted.contains_key(*name)))
                {
                    self.path.push(Step::Field(name));
                    self.walk(stored.get(name), &known[name], wanted.get(name));
                    self.path.pop();
                }
            }
            (Some(Value::Array(stored)), Some(Value::Array(wanted))) => {
                for at in 0..stored.len().max(wanted.len()) {
                    self.path.push(Step::Item(at));
                    self.walk(stored.get(at), &known[at], wanted.get(at));
                    self.path.pop();
                }
            }
            (Some(Value::Number(stored)), Some(Value::Number(wanted))) if close(stored, wanted) => {
            }
            _ if stored == wanted => {}
            _ => self.differ(stored, wanted),
        }
    }

    fn differ(&mut self, stored: Option<&Value>, wanted: Option<&Value>) {
        let lacks_field = stored.is_none() && matches!(self.path.last(), Some(Step::Field(_)));
        let scored = |step: &Step| matches!(step, Step::Field(name) if SCORED.contains(name));
        let slot = if self.leeway.other_scores && self.path.iter().any(scored)
            || self.leeway.fewer_fields && lacks_field
        {
            &mut self.found.allowed
        } else {
            &mut self.found.fault
        };
        slot.get_or_insert_with(|| {
            let step = |step: &Step| match step {
                Step::Field(name) => format!(".{name}"),
                Step::Item(at) => format!("[{at}]"),
            };
            let path: String = self.path.iter().map(step).collect();
            let shown = |value: Option<&Value>| {
                value.map_or("nothing".to_owned(), |value| clip(&value.to_string(), 80))
            };
            format!(
                "has {} at {}, where recomputing gives {}",
                shown(stored),
                if path.is_empty() { "." } else { &path },
                shown(wanted)
            )
        });
    }
}

fn close(stored: &Number, wanted: &Number) -> bool {
    match (stored.as_f64(), wanted.as_f64()) {
        (Some(a), Some(b)) if wanted.is_f64() => (a - b).abs() <= TOLERANCE * b.abs().max(1.0),
        (a, b) => a == b,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn last_digits_and_later_fields_are_no_difference() {
        let stored = json!({ "later": 1, "ci95": [45.3000000001, 100], "yes": 7.0 });
        let wanted = json!({ "yes": 7, "ci95": [45.3, 100.0] });
        assert_eq!(
            compare(&stored, &wanted, &wanted, Leeway::default()),
            Differences::default()
        );
    }

    #[test]
    fn a_lacking_field_is_allowed_only_to_an_earlier_version_and_a_lacking_item_never() {
        let earlier = Leeway {
            fewer_fields: true,
            ..Leeway::default()
        };
        let wanted = json!({ "rows": [1, 2], "new": 3 });
        let fault = |stored: Value, leeway| compare(&stored, &stored, &wanted, leeway).fault;
        assert_eq!(fault(json!({ "rows": [1, 2] }), earlier), None);
        assert_eq!(
            fault(json!({ "rows": [1, 2] }), Leeway::default()).unwrap(),
            "has nothing at .new, where recomputing gives 3"
        );
        assert_eq!(
            fault(json!({ "rows": [1] }), earlier).unwrap(),
            "has nothing at .rows[1], where recomputing gives 2"
        );
    }
}
