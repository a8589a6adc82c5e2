//! Compares a card, a chart or an index with the one that it should be.

use std::sync::LazyLock;

use regex::Regex;

use crate::publish::markdown::{CLOSING, OPENING};
use crate::text::clip;

/// Names in their marks, tags and entities (which are passed over), and numbers.
static FIGURE: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r"\\.|`[^`\n]*`|“[^”\n]*”|<[^<>]*>|&#?[0-9a-z]+;|[0-9]+(?:[.,][0-9]+)*|\*\*mock\*\*")
        .ok()
});

/// The first line that differs, in words.
pub(super) fn other_words(stored: &str, wanted: &str) -> Option<String> {
    let (mut has, mut wants) = (stored.split('\n'), wanted.split('\n'));
    let mut pairs = (1..).map(|number| (number, has.next(), wants.next()));
    let (number, has, wants) = pairs.find(|(_, has, wants)| has != wants || has.is_none())?;
    let same = has
        .unwrap_or_default()
        .chars()
        .zip(wants.unwrap_or_default().chars());
    let from = same.take_while(|(a, b)| a == b).count().saturating_sub(20);
    let shown = |line: Option<&str>| {
        line.map_or("nothing".to_owned(), |line| {
            format!(
                "{:?}",
                clip(&line.chars().skip(from).collect::<String>(), 60)
            )
        })
    };
    (has != wants).then(|| {
        format!(
            "has {} on line {number}, where recomputing gives {}",
            shown(has),
            shown(wants)
        )
    })
}

/// The first figure that differs within the marked blocks of `wanted`, in words.
pub(super) fn other_figures(stored: &str, wanted: &str) -> Option<String> {
    let stored = blocks(stored);
    blocks(wanted).into_iter().find_map(|(name, wants)| {
        let mut same_name = stored.iter().filter(|(other, _)| *other == name);
        let (Some((_, has)), None) = (same_name.next(), same_name.next()) else {
            return Some(format!("should have the figures `{name}` once"));
        };
        let at = (0..has.len().max(wants.len())).find(|&at| has.get(at) != wants.get(at))?;
        let [has, wants] = [has, &wants].map(|all| clip(all.get(at).unwrap_or(&"nothing"), 60));
        Some(format!(
            "has {has} among the figures `{name}`, where recomputing gives {wants}"
        ))
    })
}

fn blocks(page: &str) -> Vec<(&str, Vec<&str>)> {
    let (mut blocks, mut open) = (Vec::new(), None);
    for line in page.lines() {
        if let Some(name) = line.strip_prefix(OPENING) {
            blocks.extend(open.replace((name.trim_end_matches([' ', '-', '>']), Vec::new())));
        } else if line == CLOSING {
            blocks.extend(open.take());
        } else if let Some((_, figures)) = &mut open {
            let found = FIGURE.iter().flat_map(|figure| figure.find_iter(line));
            figures.extend(
                found
                    .map(|found| found.as_str())
                    .filter(|found| !found.starts_with(['<', '&', '\\'])),
            );
        }
    }
    blocks
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::publish::markdown::block;

    #[test]
    fn rewording_keeps_the_figures_and_any_edit_to_them_does_not() {
        let page = |body| block("results", body);
        let wanted = page("`a` and `b` on “Is it?”: 78% (45–94)");
        let reworded = format!(
            "Hello, 2 you.\n{}",
            page("<b x=\"1\">`a`</b>, `b`: “Is it?” is 78% [45 to 94]")
        );
        assert_eq!(other_figures(&reworded, &wanted), None);
        for edited in [
            page("`a` and `b` on “Is it?”: 79% (45–94)"),
            page("`b` and `a` on “Is it?”: 78% (45–94)"),
            page("`a` and `b` on “Is it not?”: 78% (45–94)"),
            page("`a` and `b` on “Is it?”: 78%"),
            wanted.repeat(2),
            String::new(),
        ] {
            assert!(other_figures(&edited, &wanted).is_some(), "{edited}");
        }
    }
}
