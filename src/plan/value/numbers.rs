//! Finds the numbers in prose.

use std::sync::LazyLock;

use regex::{Captures, Regex};
use serde_json::Value;

use crate::text::clip;

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/// A sign, digits with any separators, and a power of ten.
static NUMBER: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?x)
        (?<sign> [-−–] (?: \\?[$€£¥₹] )? )?
        (?<digits> [0-9]+ (?: (?: [.,'’\u{a0}\u{2009}\u{202f}] | \{,\} | \\, ) [0-9]+ )* | \.[0-9]+ )
        (?: [eE] (?<e> [-+−]?[0-9]+ )
          | \ ? (?: [×x*·] | \\times | \\cdot ) \ ? 10
            (?: (?: \^ | \*\* ) [{(]? (?<power> [-+−]?[0-9]+ ) | (?<raised> [⁻⁺]?[⁰¹²³⁴-⁹]+ ) ) )?";
    Regex::new(pattern).expect("the pattern is fixed")
});

/// Digits grouped by plain spaces, where a group such as `000` shows that they are no list.
static SPACED: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?-u:\b)[1-9][0-9]{0,2}(?: [0-9]{3})* 0[0-9]{2}(?: [0-9]{3})*(?-u:\b)";
    Regex::new(pattern).expect("the pattern is fixed")
});

/// The number that a check's value stands for, such as `42`, `"1,250"` or `"$3.50"`.
pub(crate) fn one_number(value: &Value) -> Result<f64, String> {
    let text = super::text(value)?;
    let typed = || crate::input::number(value).ok();
    match numbers_in(&text)[..] {
        [only] => Some(only),
        _ => typed(),
    }
    .ok_or_else(|| {
        let shown = clip(&text, 60);
        format!("`{shown}` is not one number; write one such as 1.5")
    })
}

/// Every number in `text`. A comma before three digits marks thousands. `3,5` may be one number
/// or two, and gives all three. Digits within a name, such as `CO2`, give none.
pub(crate) fn numbers_in(text: &str) -> Vec<f64> {
    let text = SPACED.replace_all(text, |found: &Captures| found[0].replace(' ', ""));
    let mut numbers = Vec::new();
    for found in NUMBER.captures_iter(&text) {
        let before = text[..found.get_match().start()].chars().next_back();
        let attached = before.is_some_and(|c| c.is_ascii_alphanumeric() || c == ')' || c == '%');
        let mut digits = &found["digits"];
        let signed = found.name("sign").is_some();
        if !signed && digits.starts_with('.') && (attached || before == Some('.')) {
            digits = &digits[1..];
        } else if !signed && before.is_some_and(|c| c.is_ascii_alphabetic()) {
            continue;
        }
        // The dash in `10-20` is no sign.
        let sign = if signed && !attached { "-" } else { "" };
        let power = power(&found);
        for (index, reading) in readings(digits) {
            let sign = if index == 0 { sign } else { "" };
            let number = format!("{sign}{reading}e{power}").parse::<f64>();
            numbers.extend(number.ok().filter(|number| number.is_finite()));
        }
    }
    numbers
}

/// The plain decimals that `digits` may stand for, each with its place in a list.
fn readings(digits: &str) -> Vec<(usize, String)> {
    let digits = digits.replace("{,}", ",").replace("\\,", "'");
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, "0"));
    let groups: Vec<usize> = whole.split(',').map(str::len).collect();
    let grouped = match groups[..] {
        // In India the groups before the last are of two.
        [1..=3, ref middle @ .., 3] if !whole.starts_with('0') => {
            middle.iter().all(|&n| n == 3) || middle.iter().all(|&n| n == 2)
        }
        _ => groups.len() == 1,
    };
    let plain = format!("{}.{fraction}", whole.replace(',', ""));
    if grouped && plain.parse::<f64>().is_ok() {
        return vec![(0, plain)];
    }
    let continental = crate::input::number(&digits.as_str().into()).ok();
    let mut readings = Vec::from_iter(continental.map(|number| (0, number.to_string())));
    let may_be_list = digits.bytes().all(|b| b.is_ascii_digit() || b == b',');
    if readings.is_empty() || may_be_list {
        let parts = digits.split(|c: char| !c.is_ascii_digit() && c != '.');
        readings.extend(parts.map(str::to_owned).enumerate());
    }
    readings
}

fn power(found: &Captures) -> String {
    let written = ["e", "power", "raised"].iter().find_map(|n| found.name(n));
    let plain = |c: char| match c {
        '−' | '⁻' => '-',
        '⁺' => '+',
        _ => {
            let mut raised = SUPERSCRIPTS.chars().zip('0'..='9');
            raised
                .find(|(high, _)| *high == c)
                .map_or(c, |(_, low)| low)
        }
    };
    written
        .map_or("0", |power| power.as_str())
        .chars()
        .map(plain)
        .collect()
}
