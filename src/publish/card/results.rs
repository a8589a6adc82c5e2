//! The card's results, and what they leave in doubt.

use crate::plan::Plan;
use crate::publish::layout::Release;
use crate::publish::markdown::{block, code, quoted, table, text};
use crate::record::{Figures, QuestionFigures, Score, Standings, Summary};
use crate::report::format;
use crate::text::counted;

/// More columns than this go into a further table, so that each fits a page.
const COLUMNS: usize = 4;
/// With fewer runs than this, an interval around a half spans more than 35 points.
const FEW_RUNS: u64 = 30;

pub(super) fn tables(summary: &Summary) -> String {
    let models = summary
        .models
        .iter()
        .map(|model| (code(&model.model), &model.figures));
    let variants = summary.models.iter().flat_map(|model| {
        let variants = model.variants.iter();
        variants.map(|variant| {
            (
                format!("{}<br>{}", code(&model.model), code(&variant.name)),
                &variant.figures,
            )
        })
    });
    let headed = |heading: &str, body: String| {
        if body.is_empty() {
            body
        } else {
            format!("### {heading}\n\n{body}")
        }
    };
    [
        block("results", &side_by_side(&models.collect::<Vec<_>>())),
        "For a question, the figure is the share of yes among the runs that have a verdict. For a check and \
         for the score, it is the weighted mean. Brackets hold the 95% interval. A run without a verdict is \
         unknown, and never counts as no.\n\n"
            .to_owned(),
        headed("By prompt variant", block("variants", &side_by_side(&variants.collect::<Vec<_>>()))),
        headed("Head to head", summary.tournament.as_ref().map_or(String::new(), tournament)),
    ]
    .concat()
}

fn side_by_side(columns: &[(String, &Figures)]) -> String {
    let tables: Vec<String> = columns.chunks(COLUMNS).map(results).collect();
    tables.join("\n")
}

fn results(columns: &[(String, &Figures)]) -> String {
    let Some((_, first)) = columns.first() else {
        return String::new();
    };
    let row = |label: String, cell: &dyn Fn(&Figures) -> Option<String>| {
        let cells = columns
            .iter()
            .map(|(_, figures)| cell(figures).unwrap_or_default());
        [label].into_iter().chain(cells).collect::<Vec<_>>()
    };
    let mut rows = Vec::new();
    if columns
        .iter()
        .any(|(_, figures)| figures.score.scored + figures.score.unknown > 0)
    {
        rows.push(row("**Score**".to_owned(), &|figures| {
            Some(score(&figures.score))
        }));
    }
    for (at, asked) in first.questions.iter().enumerate() {
        rows.push(row(quoted(&asked.question), &|figures| {
            figures.questions.get(at).map(question)
        }));
    }
    for (at, check) in first.checks.iter().enumerate() {
        rows.push(row(code(&check.name), &|figures| {
            Some(score(&figures.checks.get(at)?.score))
        }));
    }
    rows.push(row("Runs".to_owned(), &|figures| {
        Some(format::runs(figures.runs))
    }));
    let names = columns.iter().map(|(name, _)| name.as_str());
    table(&[""].into_iter().chain(names).collect::<Vec<_>>(), rows)
}

fn question(figures: &QuestionFigures) -> String {
    let corrected =
        format::corrected(figures).map_or(String::new(), |rate| format!("<br>{}", text(&rate)));
    format!(
        "{}{corrected}<br><sub>{} yes, {} no, {} unknown</sub>",
        text(&format::question(figures)),
        figures.yes,
        figures.no,
        figures.unknown
    )
}

fn score(score: &Score) -> String {
    let range = score.range.map_or(String::new(), |[low, high]| {
        format!(", which leave {:.0}–{:.0}% open", 100.0 * low, 100.0 * high)
    });
    format!(
        "{}<br><sub>{} scored, {} unknown{range}</sub>",
        text(&format::score(score)),
        score.scored,
        score.unknown
    )
}

fn tournament(played: &Standings) -> String {
    let rows = played.ratings.iter().map(|rated| {
        let counts = [rated.wins, rated.ties, rated.losses].map(|count| count.to_string());
        [
            vec![code(&rated.model), format::elo(rated)],
            counts.to_vec(),
        ]
        .concat()
    });
    let ratings = table(&["Model", "Elo", "Wins", "Ties", "Losses"], rows);
    block(
        "tournament",
        &format!("{ratings}\n{}", quoted(&format::tournament(played))),
    )
}

/// The caveats follow from the figures, so a weak judge is named whatever the publisher says.
pub(super) fn trust(plan: &Plan, summary: &Summary, release: &Release) -> String {
    let list = |items: Vec<String>| {
        items
            .iter()
            .map(|item| format!("- {item}\n"))
            .collect::<String>()
    };
    let notes = release
        .notes
        .iter()
        .map(|note| format!("The publisher says: {}", quoted(note)));
    let warnings = summary
        .warnings
        .iter()
        .map(|warning| format!("Warning: {}", quoted(warning)));
    [
        block("notes", &list(notes.collect())),
        block("caveats", &list(caveats(plan, summary))),
        block("warnings", &list(warnings.collect())),
        block("agreement", &agreement(summary)),
    ]
    .concat()
}

fn caveats(plan: &Plan, summary: &Summary) -> Vec<String> {
    let figures = || summary.models.iter().map(|model| &model.figures);
    let (mut verdicts, mut unknown) = (0u64, 0u64);
    for question in figures().flat_map(|figures| &figures.questions) {
        unknown += question.unknown;
        verdicts += question.yes + question.no + question.unknown;
    }
    let judged = !summary.judges.is_empty();
    let unstable = summary
        .agreement
        .iter()
        .filter(|question| question.agreement.unstable)
        .count();
    let fewest = figures()
        .map(|figures| figures.runs.done)
        .min()
        .unwrap_or(0);
    let calibration = plan.calibration.as_ref().map(|calibration| {
        let names = |names: &[String]| names.iter().map(|name| code(name)).collect::<Vec<_>>().join(", ");
        let [(yes_right, yes), (no_right, no)] = [calibration.overall.positives(), calibration.overall.negatives()];
        let by = if calibration.labelled_by.is_empty() { String::new() } else { format!(", labelled by {}", names(&calibration.labelled_by)) };
        format!(
            "On known examples ({}{by}), the judges were right on {yes_right} of {yes} that are yes and on {no_right} of {no} that are no. \
             The corrected rates allow for those errors.",
            names(&calibration.run_sets)
        )
    });
    let caveats = [
        (unstable > 0).then(|| {
            format!("**The judging is weak.** On {unstable} of {}, the votes on one answer often disagree.", counted(summary.agreement.len(), "question"))
        }),
        (unknown > 0).then(|| format!("{unknown} of {} are unknown, and the percentages rest on the others.", counted(verdicts, "verdict"))),
        (judged && plan.judges.passes == 1 && summary.judges.len() == 1)
            .then(|| "One judge made a single pass over each answer, so nothing shows how steady its verdicts are.".to_owned()),
        calibration.or_else(|| judged.then(|| "The judges were not checked against known examples. Votes that agree can still be wrong.".to_owned())),
        (fewest < FEW_RUNS).then(|| format!("A model has as few as {} done, so the intervals are wide.", counted(fewest, "run"))),
        Some(match plan.suite.cases.len() {
            1 => "The suite has a single case, so the figures speak of that prompt alone.".to_owned(),
            cases => format!("The figures speak of these {cases} cases, and of the models as they were served at the time."),
        }),
    ];
    caveats.into_iter().flatten().collect()
}

fn agreement(summary: &Summary) -> String {
    let rows = summary.agreement.iter().filter_map(|found| {
        let agreement = found.agreement;
        agreement.passes.or(agreement.judges)?;
        let [passes, judges] =
            [agreement.passes, agreement.judges].map(|found| text(&format::concord(found)));
        let flag = if agreement.unstable {
            " **unstable**"
        } else {
            ""
        };
        Some(vec![quoted(&found.question) + flag, passes, judges])
    });
    match rows.collect::<Vec<_>>() {
        rows if rows.is_empty() => String::new(),
        rows => table(
            &[
                "Votes that agree, and Krippendorff's alpha",
                "Between passes",
                "Between judges",
            ],
            rows,
        ),
    }
}
