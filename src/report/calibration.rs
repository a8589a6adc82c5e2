//! A calibration, as tables for a terminal.

use super::comparison::list;
use super::format::{self, UNKNOWN};
use super::terminal::table;
use crate::reading::Finding;
use crate::record::{CalibrationReport, JudgeTrial, Mistake, RatingTrial, YesNoTrial};

/// How many of a judge's mistakes of one kind are shown.
const LISTED: usize = 10;

/// A row's label, and how to get its cell for one judge.
type Line<T> = (&'static str, fn(&T) -> String);

const YES_NO: [Line<YesNoTrial>; 8] = [
    ("Examples", |found| examples(found.judged, found.missing)),
    ("Label yes, judged yes", |found| {
        found.confusion.true_positive.to_string()
    }),
    ("Label yes, judged no", |found| {
        found.confusion.false_negative.to_string()
    }),
    ("Label no, judged yes", |found| {
        found.confusion.false_positive.to_string()
    }),
    ("Label no, judged no", |found| {
        found.confusion.true_negative.to_string()
    }),
    ("Sensitivity", |found| {
        share(found.sensitivity, found.sensitivity_ci95)
    }),
    ("Specificity", |found| {
        share(found.specificity, found.specificity_ci95)
    }),
    ("Cohen's kappa", |found| decimal(found.kappa)),
];

const RATINGS: [Line<RatingTrial>; 7] = [
    ("Examples", |found| examples(found.judged, found.missing)),
    ("Within tolerance", |found| {
        share(found.within_tolerance, None)
    }),
    ("Mean error", |found| decimal(found.mean_absolute_error)),
    ("Largest error", |found| decimal(found.max_absolute_error)),
    ("Bias", |found| decimal(found.bias)),
    ("Pearson's r", |found| decimal(found.pearson_r)),
    ("Grade", |found| {
        found.grade.map_or(UNKNOWN, |grade| grade.word()).to_owned()
    }),
];

const COST: [Line<JudgeTrial>; 2] = [
    ("Calls", |trial| {
        format::count(Some(trial.usage.calls.into()))
    }),
    ("Cost", |trial| format::dollars(trial.usage.cost)),
];

pub(crate) fn render(report: &CalibrationReport) -> String {
    let trials = Vec::from_iter(report.judges.iter().chain(&report.panel));
    let mock = if report.mock { " (MOCK)" } else { "" };
    let mut text = format!("{}{mock}\n", report.run_sets.join(", "));
    text.extend(list("Labelled by", report.labelled_by.iter().cloned()).map(|line| line + "\n"));
    text += &section("Yes or no", &trials, &YES_NO, |trial| trial.yes_no.as_ref());
    text += &section("Ratings", &trials, &RATINGS, |trial| trial.ratings.as_ref());
    text += &section("", &trials, &COST, Some);
    for trial in &report.judges {
        let asked = trial
            .yes_no
            .iter()
            .map(|found| (&found.wrong, &found.advice));
        let rated = trial
            .ratings
            .iter()
            .map(|found| (&found.wrong, &found.advice));
        let mut lines = vec![format!("\n{}", trial.judge)];
        for (wrong, advice) in asked.chain(rated) {
            lines.extend(wrong.iter().take(LISTED).map(mistake));
            let rest = wrong.len().saturating_sub(LISTED);
            lines.extend((rest > 0).then(|| format!("and on {rest} more, which --json lists")));
            lines.extend(advice.iter().cloned());
        }
        text.extend((lines.len() > 1).then(|| lines.join("\n  ") + "\n"));
    }
    text
}

/// A table with a column for each judge, unless none of them has this part.
fn section<'a, T: 'a>(
    title: &str,
    trials: &[&'a JudgeTrial],
    lines: &[Line<T>],
    part: impl Fn(&'a JudgeTrial) -> Option<&'a T>,
) -> String {
    let named = trials
        .iter()
        .filter_map(|trial| Some((trial.judge.as_str(), part(trial)?)));
    let (names, parts): (Vec<&str>, Vec<&T>) = named.unzip();
    let row = |(label, cell): &Line<T>| {
        let cells = parts.iter().map(|part| cell(part));
        [(*label).to_owned()].into_iter().chain(cells).collect()
    };
    match names.is_empty() {
        true => String::new(),
        false => table(&[&[title], &names[..]].concat(), lines.iter().map(row)),
    }
}

fn examples(judged: u64, missing: u64) -> String {
    match missing {
        0 => judged.to_string(),
        _ => format!("{judged}, and {missing} missing"),
    }
}

fn share(value: Option<f64>, interval: Option<[f64; 2]>) -> String {
    let percent = |share: f64| 100.0 * share;
    format::percent(value.map(percent), interval.map(|ends| ends.map(percent)))
}

fn decimal(value: Option<f64>) -> String {
    value.map_or(UNKNOWN.to_owned(), |value| format!("{value:.2}"))
}

fn mistake(mistake: &Mistake) -> String {
    let [judged, label] = [&mistake.judged, &mistake.label].map(|finding| match finding {
        Finding::Yes => "yes".to_owned(),
        Finding::No => "no".to_owned(),
        Finding::Choice(choice) => choice.clone(),
        Finding::Rating(rating) => rating.to_string(),
    });
    format!(
        "wrong on {}: judged {judged}, labelled {label} ({})",
        mistake.example, mistake.path
    )
}
