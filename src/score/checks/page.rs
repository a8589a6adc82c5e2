//! Finds the web page in an answer, for a judge of front-end code.

use super::fences::{Fence, fences};

/// The page, fenced or bare, with any separate CSS and JavaScript blocks folded in. Of several
/// pages the longest counts; blocks that are only parts of a page are joined.
pub(crate) fn extract_page(answer: &str) -> Option<String> {
    let blocks = fences(answer);
    let is_html = |block: &&Fence| match block.language.as_str() {
        "html" | "htm" | "html5" | "xhtml" | "svg" | "vue" | "svelte" => !block.body.is_empty(),
        "" | "xml" => is_markup(block.body),
        _ => false,
    };
    let html: Vec<&str> = blocks.iter().filter(is_html).map(|b| b.body).collect();
    let whole = html.iter().filter(|body| document_start(body).is_some());
    let mut page = match whole.max_by_key(|body| body.len()) {
        Some(page) => (*page).to_owned(),
        // A bare page may itself show fenced code.
        None if html.is_empty() || document_start(answer.trim_start()) == Some(0) => {
            bare(answer)?.to_owned()
        }
        None => html.join("\n"),
    };
    for (languages, tag, before) in [
        (&["css"][..], "style", "</head>"),
        (&["js", "javascript", "mjs"], "script", "</body>"),
    ] {
        let apart = |b: &&Fence| languages.contains(&&*b.language) && !page.contains(b.body);
        let element = |block: &Fence| format!("<{tag}>\n{}\n</{tag}>\n", block.body);
        let elements: String = blocks.iter().filter(apart).map(element).collect();
        let lower = page.to_ascii_lowercase();
        match lower.rfind(before).or_else(|| lower.rfind("</html>")) {
            Some(at) => page.insert_str(at, &elements),
            None if elements.is_empty() => {}
            None => page = format!("{page}\n{}", elements.trim_end()),
        }
    }
    Some(page)
}

fn bare(answer: &str) -> Option<&str> {
    let Some(start) = document_start(answer) else {
        let part = answer.split("\n```").next()?.trim();
        return is_markup(part).then_some(part);
    };
    let page = &answer[start..];
    let end = page.to_ascii_lowercase().rfind("</html>");
    match end {
        Some(end) => Some(&page[..end + "</html>".len()]),
        None => is_markup(page).then(|| page.trim_end()),
    }
}

/// Where a whole document starts. A tag in backticks is only being talked about.
fn document_start(text: &str) -> Option<usize> {
    let lower = text.to_ascii_lowercase();
    let first = |tag| {
        let mut starts = lower.match_indices(tag).map(|(at, _)| at);
        starts.find(|&at| !lower[..at].ends_with('`'))
    };
    ["<!doctype html", "<html"]
        .into_iter()
        .filter_map(first)
        .min()
}

fn is_markup(text: &str) -> bool {
    let opens = |rest: &str| rest.starts_with(|c: char| c.is_ascii_alphabetic() || c == '!');
    text.strip_prefix('<')
        .is_some_and(|rest| opens(rest) && rest.contains('<'))
}
