//! A run set's figures as an SVG chart: a bar and its interval for each model.
//!
//! It paints its own background, so it stays legible where a page's theme is not the system's.

use super::format;
use crate::record::{Figures, Score, Summary};
use crate::text::clip;

const WIDTH: f64 = 800.0;
const MARGIN: f64 = 20.0;
/// Where the bars begin, and the length that stands for 100%.
const LEFT: f64 = 250.0;
const SPAN: f64 = 340.0;
const LINE: f64 = 20.0;
/// Beyond these the chart is cut, and says so.
const MODELS: usize = 12;
const MEASURES: usize = 16;

/// The colours are Okabe and Ito's, which stay apart for the colour-blind.
const STYLE: &str = "<style>\
text{font:12px -apple-system,'Segoe UI',Helvetica,Arial,sans-serif;fill:#1f2328}\
.head{font-size:13px;font-weight:600}.soft{fill:#59636e}.end{text-anchor:end}.mid{text-anchor:middle}\
.page{fill:#fff;stroke:#d1d9e0}.track{fill:#eff2f5}.range{stroke:#1f2328;stroke-width:1.5;fill:none}\
.m0{fill:#56b4e9}.m1{fill:#e69f00}.m2{fill:#009e73}.m3{fill:#cc79a7}.m4{fill:#d55e00}.m5{fill:#0072b2}\
@media(prefers-color-scheme:dark){text{fill:#f0f6fc}.soft{fill:#9198a1}.page{fill:#0d1117;stroke:#3d444d}\
.track{fill:#212830}.range{stroke:#f0f6fc}.bar{opacity:.8}}</style>";

/// One model's figure, from 0 to 100.
struct Bar {
    value: Option<f64>,
    interval: Option<[f64; 2]>,
    unknown: u64,
}

pub(crate) fn draw(summary: &Summary) -> String {
    let models = || summary.models.iter().take(MODELS);
    let all: Vec<Vec<(String, Bar)>> = models().map(|model| measures(&model.figures)).collect();
    let titles = all.first().map_or(&[][..], Vec::as_slice);
    let mock = if summary.mock { "MOCK DATA. " } else { "" };
    let mut y = MARGIN + 8.0;
    let mut body = text(
        MARGIN,
        y,
        "soft",
        &format!("{mock}Share of yes, or mean score. The line on each bar is its 95% interval."),
    );
    body += "<!-- figures: chart -->\n";
    for (at, (title, _)) in titles.iter().enumerate().take(MEASURES) {
        y += 12.0;
        for line in wrapped(title) {
            y += 17.0;
            body += &text(MARGIN, y, "head", &line);
        }
        for (colour, (model, measures)) in models().zip(&all).enumerate() {
            y += LINE;
            body += &text(LEFT - 10.0, y, "soft end", &clip(&model.model, 32));
            body.extend(measures.get(at).map(|(_, figure)| bar(figure, colour, y)));
        }
    }
    body += "<!-- end -->\n";
    y += LINE;
    if !titles.is_empty() {
        for tick in [0.0, 25.0, 50.0, 75.0, 100.0] {
            body += &text(x(tick), y, "soft mid", &format!("{tick}%"));
        }
    }
    let left_out = summary.models.len() > MODELS || titles.len() > MEASURES;
    if left_out || titles.is_empty() {
        y += LINE;
        body += &text(
            MARGIN,
            y,
            "soft",
            if left_out {
                "The table has more than fits here."
            } else {
                "This suite scores nothing."
            },
        );
    }
    let height = y + MARGIN;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\">\n\
         <title>{}</title>\n{STYLE}\n<rect class=\"page\" x=\".5\" y=\".5\" width=\"{}\" height=\"{}\" rx=\"6\"/>\n{body}</svg>\n",
        escaped(&format!("Results of {}", summary.run_set)),
        WIDTH - 1.0,
        height - 1.0
    )
}

fn measures(figures: &Figures) -> Vec<(String, Bar)> {
    let of_score = |name: &str, score: &Score| {
        let bar = Bar {
            value: score.mean.map(|mean| 100.0 * mean),
            interval: score.ci95.map(|ends| ends.map(|end| 100.0 * end)),
            unknown: score.unknown,
        };
        (name.to_owned(), bar)
    };
    let score = Some(&figures.score).filter(|score| score.scored + score.unknown > 0);
    let questions = figures.questions.iter().map(|question| {
        let bar = Bar {
            value: question.yes_percent,
            interval: question.ci95,
            unknown: question.unknown,
        };
        (question.question.clone(), bar)
    });
    let checks = figures
        .checks
        .iter()
        .map(|check| of_score(&check.name, &check.score));
    score
        .map(|score| of_score("Score", score))
        .into_iter()
        .chain(questions)
        .chain(checks)
        .collect()
}

fn x(percent: f64) -> f64 {
    (10.0 * (LEFT + SPAN * percent.clamp(0.0, 100.0) / 100.0)).round() / 10.0
}

/// `y` is the baseline of its text.
fn bar(figure: &Bar, colour: usize, y: f64) -> String {
    let rect = |class: &str, percent: f64| {
        format!(
            "<rect class=\"{class}\" x=\"{LEFT}\" y=\"{}\" width=\"{:.1}\" height=\"14\" rx=\"2\"/>",
            y - 11.0,
            x(percent) - LEFT
        )
    };
    let mut drawn = rect("track", 100.0);
    drawn.extend(
        figure
            .value
            .map(|value| rect(&format!("bar m{}", colour % 6), value)),
    );
    drawn.extend(figure.interval.map(|[low, high]| {
        format!(
            "<path class=\"range\" d=\"M{} {}v8m0-4H{}m0-4v8\"/>",
            x(low),
            y - 8.0,
            x(high)
        )
    }));
    let mut label = format::percent(figure.value, figure.interval);
    if figure.unknown > 0 && figure.value.is_some() {
        label += &format!(", {} unknown", figure.unknown);
    }
    drawn + &text(LEFT + SPAN + 12.0, y, "", &label)
}

fn text(x: f64, y: f64, class: &str, words: &str) -> String {
    format!(
        "<text class=\"{class}\" x=\"{x}\" y=\"{y}\">{}</text>\n",
        escaped(words)
    )
}

/// At most three lines that fit the width, where a wide character counts double.
fn wrapped(title: &str) -> Vec<String> {
    const COLUMNS: usize = 100;
    let width = |text: &str| {
        text.chars()
            .map(|c| if c < '\u{1100}' { 1 } else { 2 })
            .sum::<usize>()
    };
    let mut lines: Vec<String> = Vec::new();
    for word in clip(title, 280).split_whitespace() {
        match lines.last_mut() {
            Some(line) if width(line) + width(word) < COLUMNS => line.extend([" ", word]),
            _ => lines.push(clip(word, COLUMNS / 2)),
        }
    }
    lines.truncate(3);
    lines
}

/// XML has no way to hold most control characters, so they become spaces.
fn escaped(words: &str) -> String {
    let unfit = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    words
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(unfit, " ")
}
