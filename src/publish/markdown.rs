//! Markdown and YAML in which other people's text stays text.

use std::fmt::Write;

use crate::text::printable;

/// Text for the middle of a line or for a cell.
pub(super) fn text(raw: &str) -> String {
    let mut safe = String::with_capacity(raw.len());
    let raw = printable(raw.trim());
    for (at, c) in raw.char_indices() {
        let opens_link = raw[at..].starts_with("://") || c == '.' && raw[..at].ends_with("www");
        match c {
            '<' => safe.push_str("&lt;"),
            '>' => safe.push_str("&gt;"),
            '&' => safe.push_str("&amp;"),
            '\n' => safe.push_str("<br>"),
            _ if opens_link || "\\`*_[]|~#$".contains(c) => safe.extend(['\\', c]),
            _ => safe.push(c),
        }
    }
    safe
}

/// A question or a remark. What stands in these marks counts among a block's figures.
pub(super) fn quoted(raw: &str) -> String {
    format!("“{}”", text(raw).replace('”', "&rdquo;"))
}

/// A name or a setting. It too counts among a block's figures.
pub(super) fn code(raw: &str) -> String {
    if raw.trim().is_empty() || raw.contains(|c: char| c.is_control() || "`|".contains(c)) {
        return quoted(raw);
    }
    format!("`{raw}`")
}

/// Any text as an indented block, which nothing in it can close.
pub(super) fn verbatim(raw: &str) -> String {
    printable(raw)
        .lines()
        .map(|line| format!("    {line}\n"))
        .collect()
}

/// A row of cells that are safe already.
pub(super) fn row(cells: &[impl AsRef<str>]) -> String {
    let cells: Vec<&str> = cells.iter().map(AsRef::as_ref).collect();
    format!("| {} |\n", cells.join(" | "))
}

pub(super) fn table(
    header: &[impl AsRef<str>],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let head = row(header) + &row(&vec!["---"; header.len()]);
    rows.into_iter()
        .fold(head, |table, cells| table + &row(&cells))
}

pub(super) const OPENING: &str = "<!-- figures: ";
pub(super) const CLOSING: &str = "<!-- end -->";

/// Marks `body` as a block whose figures every version can check, whatever its wording.
pub(super) fn block(name: &str, body: &str) -> String {
    match body.trim_end() {
        "" => String::new(),
        body => format!("{OPENING}{name} -->\n\n{body}\n\n{CLOSING}\n\n"),
    }
}

/// A YAML scalar that is always a string.
pub(super) fn yaml(raw: &str) -> String {
    let mut safe = String::from('"');
    for c in raw.chars() {
        let _ = match c {
            ' '..='~' if !"\"\\".contains(c) => safe.write_char(c),
            _ => write!(safe, "\\U{:08x}", u32::from(c)),
        };
    }
    safe + "\""
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn markup_links_and_line_breaks_stay_text() {
        assert_eq!(
            text("<img> | [a](http://b)\r\n# www.c &amp; *$d$*"),
            r"&lt;img&gt; \| \[a\](http\://b)<br>\# www\.c &amp;amp; \*\$d\$\*"
        );
        assert_eq!(code("a|`b`"), r"“a\|\`b\`”");
        assert_eq!(
            verbatim("a\r```\n<!-- end -->"),
            "    a\\u{d}```\n    <!-- end -->\n"
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_text_reads_back_from_yaml(raw in "(?s).{0,20}|[-\n\"\\\\:#' a]{0,12}") {
            let read: String = serde_saphyr::from_str(&yaml(&raw)).unwrap();
            prop_assert_eq!(read, raw);
        }
    }
}
