//! The verdicts that flipped when a run set was scored again, for a terminal.

use super::terminal::table;
use crate::record::{Flips, ListedFlip};
use crate::text::{clip, counted};

/// How many flips a terminal shows.
const SHOWN: usize = 20;

pub(super) fn show(flips: &Flips) -> String {
    let compared = counted(flips.compared, "verdict");
    if flips.total == 0 {
        return format!("\nNone of {compared} flipped.\n");
    }
    let causes = [
        (flips.reader, "the reader"),
        (flips.question, "the question"),
        (flips.judge, "the judge"),
        (flips.label, "a label"),
    ];
    let causes: Vec<String> = (causes.iter())
        .filter(|(count, _)| *count > 0)
        .map(|(count, cause)| format!("{count} by {cause}"))
        .collect();
    let row = |listed: &ListedFlip| {
        vec![
            listed.model.clone(),
            listed.run.to_string(),
            clip(&listed.text, 80),
            listed.flip.from.clone(),
            listed.flip.to.clone(),
            listed.flip.cause.word().to_owned(),
        ]
    };
    let header = ["Model", "Run", "Question or check", "Was", "Is", "Cause"];
    let mut text = format!(
        "\n{} of {compared} flipped: {}.\n",
        flips.total,
        causes.join(", ")
    );
    text += &table(&header, flips.listed.iter().take(SHOWN).map(row));
    if flips.total > SHOWN as u64 {
        text += "Each model's summary.json lists them all.\n";
    }
    text
}
