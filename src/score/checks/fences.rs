//! Finds the fenced code blocks in an answer.

/// A fenced block. One that is never closed runs to the end of the answer.
pub(super) struct Fence<'a> {
    /// In lower case; empty where the fence names none.
    pub(super) language: String,
    pub(super) body: &'a str,
}

pub(super) fn fences(answer: &str) -> Vec<Fence<'_>> {
    let mut found = Vec::new();
    // The open fence's marks and what follows them, and where its body starts.
    let mut open: Option<(&str, &str, usize)> = None;
    let mut end = 0;
    for line in answer.split_inclusive('\n') {
        let start = end;
        end += line.len();
        let line = line.trim_end();
        if let Some((marks, info, from)) = open {
            // Models also close a fence at the end of its last line.
            if line.ends_with(marks) {
                let last = line.trim_end_matches(|c| marks.starts_with(c));
                found.push(Fence::new(info, &answer[from..start + last.len()]));
                open = None;
            }
        } else if let Some((marks, info)) = opening(line) {
            match info.split_once(marks) {
                Some((inline, _)) => {
                    let body = inline.trim_start_matches(char::is_alphabetic);
                    found.push(Fence::new(&inline[..inline.len() - body.len()], body));
                }
                None => open = Some((marks, info, end)),
            }
        }
    }
    found.extend(open.map(|(_, info, from)| Fence::new(info, &answer[from..])));
    found
}

/// The marks that open a fence in `line`, and what follows them.
fn opening(line: &str) -> Option<(&str, &str)> {
    let line = line.trim_start();
    let (mark, at) = match line.starts_with("~~~") {
        true => ('~', 0),
        false => ('`', line.find("```")?),
    };
    let info = line[at..].trim_start_matches(mark);
    let marks = &line[at..line.len() - info.len()];
    // Within a sentence, backticks that more words follow are only being talked about.
    (at == 0 || !info.contains(' ') || info.contains(marks)).then_some((marks, info))
}

impl<'a> Fence<'a> {
    fn new(info: &str, body: &'a str) -> Self {
        let language = info.trim().split(|c: char| !c.is_alphanumeric()).next();
        Self {
            language: language.unwrap_or_default().to_lowercase(),
            body: body.trim(),
        }
    }
}
