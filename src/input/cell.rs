//! Headers, numbers and flags as people type them into a table.

use serde_json::Value;

use super::document::describe;
use crate::text::clip;

/// The form in which headers are compared: ` Prompt File ` and `prompt-file` are `prompt_file`.
pub(crate) fn column_key(header: &str) -> String {
    let parts = trim(header).split(|c: char| c.is_whitespace() || c == '-' || c == '_');
    let words: Vec<&str> = parts.filter(|word| !word.is_empty()).collect();
    words.join("_").to_lowercase()
}

/// `text` without the spaces and invisible characters round it.
pub(super) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
    })
}

/// A number with a decimal point or comma. The error says why `value` is not one.
pub(crate) fn number(value: &Value) -> Result<f64, String> {
    let Value::String(written) = value else {
        let not_one = || format!("expected a number, but found {}", describe(value));
        return value.as_f64().ok_or_else(not_one);
    };
    let shown = clip(trim(written), 40);
    let text: String = trim(written).chars().map(narrow).collect();
    let (text, scale) = match text.strip_suffix('%') {
        Some(percent) => (percent.trim_end(), 100.0),
        None => (text.as_str(), 1.0),
    };
    let with_point = ungrouped(text, '.').and_then(|plain| plain.parse::<f64>().ok());
    let with_comma = ungrouped(text, ',').and_then(|plain| plain.parse::<f64>().ok());
    match (with_point, with_comma) {
        (Some(point), Some(comma)) if text.contains(',') && point != comma => Err(format!(
            "`{shown}` is ambiguous, as its comma may mark thousands or decimals; \
             write {point} or {comma}"
        )),
        (Some(number), _) | (_, Some(number)) if number.is_finite() => Ok(number / scale),
        _ if shown.is_empty() => Err("a blank is not a number; write one such as 1.5".to_owned()),
        _ => Err(format!("`{shown}` is not a number; write one such as 1.5")),
    }
}

/// The ASCII form of a minus sign, or of a full-width character from an East Asian keyboard.
fn narrow(c: char) -> char {
    match c {
        '−' => '-',
        '！'..='～' => char::from_u32(u32::from(c) - 0xFEE0).unwrap_or(c),
        _ => c,
    }
}

/// `text` as Rust writes numbers, if it is well formed with this decimal mark.
fn ungrouped(text: &str, decimal: char) -> Option<String> {
    let (whole, fraction) = text.split_once(decimal).unwrap_or((text, ""));
    let groups: Vec<&str> = whole
        .split([',', '.', ' ', '\'', '’', '\u{a0}', '\u{202f}'])
        .collect();
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
    {
        let first = first.trim_start_matches(['-', '+']);
        let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
        let is_group = |group: &&str| group.len() == 3 && group.bytes().all(|b| b.is_ascii_digit());
        if !leads || !rest.iter().all(is_group) {
            return None;
        }
    }
    let point = if fraction.is_empty() { "" } else { "." };
    Some(format!("{}{point}{fraction}", groups.concat()))
}

/// Yes or no, in the words of the common spreadsheet languages. Blank is no.
pub(crate) fn flag(value: &Value) -> Result<bool, String> {
    const YES: &str = "true t yes y x on 1 1.0 ✓ ✔ ☑ wahr ja vrai oui verdadero verdadeiro vero \
                       sí si sì sim waar sant sand tosi prawda tak pravda igaz doğru истина да 是 はい";
    const NO: &str = "false f no n off 0 0.0 - ☐ falsch nein faux non falso não onwaar nee falskt \
                      falsk usann nej epätosi fałsz nie nepravda hamis yanlış ложь нет 否 いいえ";
    let word = match value {
        Value::Null => String::new(),
        Value::String(text) => trim(text).to_lowercase(),
        other => other.to_string(),
    };
    let among = |words: &str| words.split(' ').any(|other| other == word);
    if word.is_empty() || among(NO) {
        Ok(false)
    } else if among(YES) {
        Ok(true)
    } else {
        let found = describe(value);
        Err(format!("expected `true` or `false`, but found {found}"))
    }
}

/// A scale as people write it: `1-5`, `0 to 10`, `1..5` or `[1, 5]`.
pub(crate) fn scale(written: &str) -> Result<[f64; 2], String> {
    let text = written.trim().trim_matches(['[', ']']);
    let ends = |mark: &str| {
        // The first character may be a minus sign.
        let (at, _) = text.match_indices(mark).find(|(at, _)| *at > 0)?;
        let end = |text: &str| number(&text.into()).ok();
        Some([end(&text[..at])?, end(&text[at + mark.len()..])?])
    };
    let found = ["..", "to", "–", "-", ",", ":"].into_iter().find_map(ends);
    let found = found.filter(|[low, high]| low < high && (high - low).is_finite());
    found.ok_or_else(|| {
        format!(
            "`{}` is not a scale; write one such as `1 to 5`",
            clip(written, 40)
        )
    })
}
