//! Rewrites a reply in a plain form of the same length, so that offsets stay valid.
//!
//! Letters become lower case, wide and curly characters their ASCII twins, and tags labels:
//! `<answer>yes</answer>` reads as a line `answer:yes`.

/// Fills the bytes that a shorter character leaves over.
pub(super) const PAD: char = '\0';

pub(super) fn fold(raw: &str) -> String {
    let mut folded = String::with_capacity(raw.len());
    while let Some(rest) = raw.get(folded.len()..).filter(|rest| !rest.is_empty()) {
        let plain = rest
            .bytes()
            .position(|b| !b.is_ascii() || matches!(b, b'<' | b'\\' | 0));
        match plain.unwrap_or(rest.len()) {
            0 => fold_special(rest, &mut folded),
            length => folded.push_str(&rest[..length]),
        }
    }
    folded.make_ascii_lowercase();
    folded
}

fn fold_special(rest: &str, folded: &mut String) {
    let start = folded.len();
    let Some(c) = rest.chars().next() else { return };
    let mut length = c.len_utf8();
    if let Some((tag_length, label)) = tag(rest) {
        length = tag_length;
        folded.push_str(&label);
    } else if rest.starts_with("\\n") {
        length = 2;
        folded.push('\n');
    } else if narrow(c).is_some_and(|c| c.is_ascii_alphanumeric()) {
        let word = rest.chars().map_while(narrow);
        let mut after_digit = false;
        folded.extend(word.take_while(|c| {
            let inside = c.is_ascii_alphanumeric() || (*c == '.' && after_digit);
            after_digit = c.is_ascii_digit();
            inside
        }));
        if folded.ends_with('.') {
            folded.pop();
        }
        length = (folded.len() - start) * c.len_utf8();
    } else if let Some(number) = (c as u32).checked_sub('①' as u32).filter(|n| *n < 20) {
        folded.push_str(&format!("{})", number + 1));
    } else if c == '’' && folded.ends_with(['n', 'N']) && rest[length..].starts_with(['t', 'T']) {
        folded.push(c);
    } else {
        folded.push(twin(c));
    }
    folded.extend(std::iter::repeat_n(PAD, start + length - folded.len()));
}

fn narrow(c: char) -> Option<char> {
    let wide = ('！'..='～').contains(&c);
    wide.then(|| char::from_u32(c as u32 - 0xFEE0)).flatten()
}

/// The plain character to read for `c`, which is never longer.
fn twin(c: char) -> char {
    match c {
        '“' | '”' | '„' | '«' | '»' | '「' | '」' | '『' | '』' => '"',
        '‘' | '’' => '\'',
        '【' | '〔' => '[',
        '】' | '〕' => ']',
        '。' | '।' | '…' | '\u{20e3}' => '.',
        '、' | '،' => ',',
        '؟' => '?',
        '–' | '−' | '‑' | '〜' => '-',
        '⇒' | '➡' | '⟶' | '➔' | '👉' => '→',
        '·' => '-',
        '●' | '◦' | '▪' | '‣' | '・' => '•',
        '│' => '|',
        '\u{2028}' | '\u{2029}' => '\n',
        '\u{fe0f}' | '\u{feff}' | '\u{200b}'..='\u{200f}' | '¿' | '¡' | PAD => ' ',
        _ if c.is_whitespace() => ' ',
        _ => narrow(c).unwrap_or_else(|| {
            let lower = c.to_lowercase().next();
            lower.filter(|l| l.len_utf8() == c.len_utf8()).unwrap_or(c)
        }),
    }
}

/// The length of the tag that opens `rest`, and what to read in its place.
fn tag(rest: &str) -> Option<(usize, String)> {
    let body = rest.strip_prefix('<')?;
    let end = body
        .bytes()
        .take(200)
        .position(|b| matches!(b, b'>' | b'<' | b'\n'))?;
    let inside = body[end..].starts_with('>').then(|| &body[..end])?;
    let (name, attributes) = inside.split_once(' ').unwrap_or((inside, ""));
    let closes = name.starts_with(['/', '|']);
    let name = name.trim_matches(['/', '|']).to_ascii_lowercase();
    let well_formed = name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name
            .bytes()
            .all(|b| b.is_ascii_alphanumeric() || b"_-".contains(&b))
        && (attributes.contains('=') || attributes.trim_matches(['/', ' ']).is_empty());
    let label = match name.as_str() {
        _ if !well_formed => return None,
        // A last "<C>" opens nothing: it is a letter in brackets.
        _ if inside.len() == 1
            && body[end + 1..]
                .trim_start_matches(['.', ' ', '\r', '\n'])
                .is_empty() =>
        {
            format!("({name})")
        }
        "b" | "i" | "em" | "strong" | "u" | "span" | "code" => "*".to_owned(),
        "td" | "th" => if closes { "" } else { "|" }.to_owned(),
        "li" if !closes => "\n- ".to_owned(),
        "br" | "p" | "div" | "tr" | "ul" | "ol" => "\n".to_owned(),
        _ if closes => "\n".to_owned(),
        _ => {
            let values = attributes.split(['"', '\'']).skip(1).step_by(2);
            let mut values = values.filter(|value| value.is_ascii()).collect::<Vec<_>>();
            if values.is_empty() {
                values.extend(
                    attributes
                        .split_once('=')
                        .map(|(_, v)| v)
                        .filter(|v| v.is_ascii()),
                );
            }
            // The values keep their places, since one of them may be the verdict.
            let mut label = format!("\n{name}");
            for value in &values {
                let at = value.as_ptr().addr() - rest.as_ptr().addr();
                label.extend(std::iter::repeat_n(' ', at.saturating_sub(label.len())));
                label.push_str(value);
                label.push(':');
            }
            if values.is_empty() {
                label.push(':');
            }
            label
        }
    };
    let length = end + 2;
    (label.len() <= length).then_some((length, label))
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_character_folds_to_its_own_length() {
        let all: String = ('\0'..='\u{1ffff}').collect();
        assert_eq!(super::fold(&all).len(), all.len());
    }
}
