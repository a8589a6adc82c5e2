//! Tables for a terminal.

use comfy_table::presets::UTF8_HORIZONTAL_ONLY;
use comfy_table::{ContentArrangement, Table};

use super::{flips, format};
use crate::record::{Figures, QuestionAgreement, Score, Spend, Standings, Summary};
use crate::text::printable;

/// More models than this go into a further table, so that each fits a terminal.
const COLUMNS: usize = 3;

/// A table in the house style. Every cell is made safe to print.
pub(crate) fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(UTF8_HORIZONTAL_ONLY);
    *table.style_mut() = table.style().row_separator(comfy_table::LineStyle::none());
    table.set_content_arrangement(ContentArrangement::Dynamic);
    // A terminal that does not know its size says 0.
    if table.width().is_some_and(|width| width < 40) {
        table.set_content_arrangement(ContentArrangement::Disabled);
    }
    table.set_header(header.iter().map(|cell| printable(cell)));
    for row in rows {
        table.add_row(row.iter().map(|cell| printable(cell)));
    }
    table.trim_fmt() + "\n"
}

/// A run set at a glance: each model and variant against each question and check.
pub(crate) fn summary(summary: &Summary) -> String {
    let mock = if summary.mock { ", MOCK" } else { "" };
    let status = summary.status.word();
    let mut text = format!("{}: {} ({status}{mock})\n", summary.run_set, summary.suite);
    let columns: Vec<(String, &Figures)> = summary
        .models
        .iter()
        .flat_map(|model| match model.variants.as_slice() {
            [] => vec![(model.model.clone(), &model.figures)],
            variants => variants
                .iter()
                .map(|variant| {
                    (
                        format!("{}\n{}", model.model, variant.name),
                        &variant.figures,
                    )
                })
                .collect(),
        })
        .collect();
    for columns in columns.chunks(COLUMNS) {
        text += &results(columns);
    }
    text +=
        "Percentages are the share of yes, or the mean score; 95% intervals are in brackets.\n\n";
    text.extend(summary.tournament.as_ref().map(standings));
    text += &agreement(summary);
    text += &usage(summary);
    text.extend(summary.flips.as_ref().map(flips::show));
    for model in &summary.models {
        for stray in &model.unmatched {
            let (question, yes, no) = (&stray.question, stray.yes, stray.no);
            text += &format!(
                "Unmatched, for {}: {question} ({yes} yes, {no} no)\n",
                model.model
            );
        }
    }
    text + &summary
        .warnings
        .iter()
        .map(|warning| format!("Note: {warning}\n"))
        .collect::<String>()
}

fn results(columns: &[(String, &Figures)]) -> String {
    let row = |label: &str, cell: &dyn Fn(&Figures) -> Option<String>| {
        let cells = columns
            .iter()
            .map(|(_, figures)| cell(figures).unwrap_or_default());
        [label.to_owned()]
            .into_iter()
            .chain(cells)
            .collect::<Vec<_>>()
    };
    let Some((_, first)) = columns.first() else {
        return String::new();
    };
    let mut rows = Vec::new();
    for (at, question) in first.questions.iter().enumerate() {
        rows.push(row(&question.question, &|figures| {
            let question = figures.questions.get(at)?;
            let corrected =
                format::corrected(question).map_or(String::new(), |rate| format!("\n{rate}"));
            Some(format::question(question) + &unknowns(question.unknown) + &corrected)
        }));
    }
    for (at, check) in first.checks.iter().enumerate() {
        rows.push(row(&check.name, &|figures| {
            Some(score(&figures.checks.get(at)?.score))
        }));
    }
    if columns
        .iter()
        .any(|(_, figures)| figures.score.scored + figures.score.unknown > 0)
    {
        rows.push(row("Score", &|figures| Some(score(&figures.score))));
    }
    if columns
        .iter()
        .any(|(_, figures)| figures.score.repeat_sd.is_some())
    {
        rows.push(row("From repeat to repeat", &|figures| {
            Some(format!("sd {:.1} points", 100.0 * figures.score.repeat_sd?))
        }));
    }
    rows.push(row("Runs", &|figures| Some(format::runs(figures.runs))));
    let names = columns.iter().map(|(name, _)| name.as_str());
    table(&[""].into_iter().chain(names).collect::<Vec<_>>(), rows)
}

fn score(score: &Score) -> String {
    format::score(score) + &unknowns(score.unknown)
}

fn unknowns(count: u64) -> String {
    if count == 0 {
        String::new()
    } else {
        format!("\n{count} unknown")
    }
}

fn standings(played: &Standings) -> String {
    let rows = played.ratings.iter().map(|rated| {
        let counts = [rated.wins, rated.ties, rated.losses].map(|count| count.to_string());
        [
            vec![rated.model.clone(), format::elo(rated)],
            counts.to_vec(),
        ]
        .concat()
    });
    table(&["Tournament", "Elo", "Wins", "Ties", "Losses"], rows)
        + &format::tournament(played)
        + "\n\n"
}

/// Nothing where each question has but one vote in a run.
fn agreement(summary: &Summary) -> String {
    let row = |QuestionAgreement {
                   question,
                   agreement,
               }: &QuestionAgreement| {
        agreement.passes.or(agreement.judges)?;
        let flag = if agreement.unstable { "unstable" } else { "" };
        let [passes, judges] = [agreement.passes, agreement.judges].map(format::concord);
        Some(vec![question.clone(), passes, judges, flag.to_owned()])
    };
    let rows: Vec<_> = summary.agreement.iter().filter_map(row).collect();
    match rows.is_empty() {
        true => String::new(),
        false => table(
            &["Votes that agree", "Between passes", "Between judges", ""],
            rows,
        ),
    }
}

fn usage(summary: &Summary) -> String {
    let row = |(role, spend): (&str, Spend)| {
        let mut calls = format::count(Some(spend.calls.into()));
        for (count, word) in [
            (spend.cached_calls, "cached"),
            (spend.failed_attempts, "more failed"),
        ] {
            if count > 0 {
                calls += &format!(", {count} {word}");
            }
        }
        let cost = match spend.cost {
            None if spend.known_cost > 0.0 => {
                format!("at least {}", format::dollars(Some(spend.known_cost)))
            }
            cost => format::dollars(cost),
        };
        let tokens = [spend.input_tokens, spend.output_tokens].map(format::count);
        [vec![role.to_owned(), calls], tokens.to_vec(), vec![cost]].concat()
    };
    let roles = [
        ("Targets", summary.usage.target),
        ("Judges", summary.usage.judge),
    ];
    table(
        &["", "Calls", "Tokens in", "Tokens out", "Cost"],
        roles.map(row),
    )
}
