//! How figures are written, wherever they are shown.

use crate::record::{Concord, QuestionFigures, RunCounts, Score, Standing, Standings};

/// What stands for a figure that cannot be known.
pub(crate) const UNKNOWN: &str = "unknown";

/// A figure from 0 to 100 in whole points. Only 0 and 100 themselves are written so.
pub(crate) fn points(value: f64) -> String {
    match value {
        low if low > 0.0 && low < 0.5 => "<1".to_owned(),
        high if (99.5..100.0).contains(&high) => ">99".to_owned(),
        _ => format!("{value:.0}"),
    }
}

/// "78% (45–94)", from figures that run to 100.
pub(crate) fn percent(value: Option<f64>, interval: Option<[f64; 2]>) -> String {
    match (value, interval) {
        (Some(value), Some([low, high])) => format!("{}% ({low:.0}–{high:.0})", points(value)),
        (Some(value), None) => format!("{}%", points(value)),
        (None, _) => UNKNOWN.to_owned(),
    }
}

pub(crate) fn question(figures: &QuestionFigures) -> String {
    percent(figures.yes_percent, figures.ci95)
}

/// "corrected 57% (31–80)", where the run set has a calibration.
pub(crate) fn corrected(figures: &QuestionFigures) -> Option<String> {
    let rate = figures.corrected.as_ref()?;
    Some(match &rate.declined {
        Some(why) => format!("not corrected: {why}"),
        None => format!("corrected {}", percent(rate.yes_percent, rate.ci95)),
    })
}

/// "92%, alpha 0.81".
pub(crate) fn concord(found: Option<Concord>) -> String {
    let Some(found) = found else {
        return "-".to_owned();
    };
    let alpha = found
        .alpha
        .map_or(String::new(), |alpha| format!(", alpha {alpha:.2}"));
    percent(Some(100.0 * found.agreeing), None) + &alpha
}

/// A score as a percentage, with its interval.
pub(crate) fn score(score: &Score) -> String {
    if score.scored + score.unknown == 0 {
        return "not scored".to_owned();
    }
    percent(
        score.mean.map(|mean| 100.0 * mean),
        score.ci95.map(|ends| ends.map(|end| 100.0 * end)),
    )
}

/// Small sums keep their digits, so that only what was free shows as nothing.
pub(crate) fn dollars(cost: Option<f64>) -> String {
    match cost {
        None => UNKNOWN.to_owned(),
        Some(0.0) => "$0".to_owned(),
        Some(cost) if cost < 0.0001 => "<$0.0001".to_owned(),
        Some(cost) if cost < 1.0 => format!("${cost:.4}"),
        Some(cost) => format!("${cost:.2}"),
    }
}

/// "12,345".
pub(crate) fn count(number: Option<u64>) -> String {
    number.map_or(UNKNOWN.to_owned(), |number| {
        indicatif::HumanCount(number).to_string()
    })
}

/// "8 of 10 done, 1 failed, 1 missing".
pub(crate) fn runs(counts: RunCounts) -> String {
    let mut text = format!("{} of {} done", counts.done, counts.planned);
    for (count, word) in [(counts.failed, "failed"), (counts.missing, "missing")] {
        if count > 0 {
            text += &format!(", {count} {word}");
        }
    }
    text
}

/// "2026-01-31 14:05", from a time in RFC 3339 and UTC.
pub(crate) fn minute(time: &str) -> String {
    time.get(..16).unwrap_or(time).replace('T', " ")
}

/// "1084 (1010–1158)".
pub(crate) fn elo(rated: &Standing) -> String {
    let known = rated.elo.zip(rated.ci95);
    known.map_or(UNKNOWN.to_owned(), |(elo, [low, high])| {
        format!("{elo:.0} ({low:.0}–{high:.0})")
    })
}

/// Who won a tournament, on how many pairs, and whether position swayed the judges.
pub(crate) fn tournament(played: &Standings) -> String {
    let Standings {
        pairs,
        position_bias: bias,
        ..
    } = played;
    let winner = played
        .winner
        .as_ref()
        .map_or("No model is clearly ahead".to_owned(), |model| {
            format!("{model} wins")
        });
    let first = percent(
        bias.first_wins.map(|share| 100.0 * share),
        bias.ci95.map(|ends| ends.map(|end| 100.0 * end)),
    );
    format!(
        "{winner}, on {} of {} pairs ({} unknown, {} missing). The answer shown first took {first} of the wins{}; the order changed {} verdicts.",
        pairs.decided,
        pairs.planned,
        pairs.unknown,
        pairs.missing,
        if bias.biased {
            ", so position sways the judges"
        } else {
            ""
        },
        bias.inconsistent
    )
}
