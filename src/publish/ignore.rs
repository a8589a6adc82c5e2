//! The lines of `.gitignore` that keep run sets out of git and let releases in.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use crate::error::{Error, Result};
use crate::store::{files, names};

pub(super) const FILE: &str = ".gitignore";

/// `held` with a rule for the releases under `results` that works, and with the lines of `also`.
///
/// Git looks no further into a folder that is ignored, so `results/` has to become `results/*`,
/// and the last rule that fits a path decides. All other lines keep their bytes.
pub(super) fn mended(held: &[u8], results: &str, also: &[&str]) -> Vec<u8> {
    let within = pattern(results);
    let exception = format!("!{within}{}/", names::RELEASES);
    let deep_exception = format!("{exception}**");
    let crlf = held.windows(2).any(|pair| pair == b"\r\n");
    let mut mended = Vec::with_capacity(held.len() + 64);
    let mut lacking = also.to_vec();
    let (mut covered, mut excepted, mut deep) = (within.is_empty(), false, false);
    for line in held.split_inclusive(|&byte| byte == b'\n') {
        let (written, end) = line.split_at(line.trim_ascii_end().len());
        let rule = String::from_utf8_lossy(written);
        let rule = rule.trim_start_matches('\u{feff}');
        lacking.retain(|wanted| *wanted != rule);
        mended.extend(written);
        let path = rule
            .strip_prefix("**/")
            .or(rule.strip_prefix('/'))
            .unwrap_or(rule);
        match format!("{}/", path.trim_end_matches('/')).strip_prefix(&within) {
            Some(rest @ ("" | "*/" | "**/" | "**/*/")) if !within.is_empty() => {
                if rest.is_empty() {
                    mended.extend(if path.ends_with('/') { "*" } else { "/*" }.bytes());
                }
                (covered, excepted) = (true, false);
                deep |= rest.starts_with("**");
            }
            _ => {
                let rule = rule.replacen("!/", "!", 1);
                excepted |= rule == exception;
                deep &= rule != deep_exception;
            }
        }
        mended.extend(end);
    }
    let everything = format!("{within}*");
    let needed = [
        (!covered, &everything),
        (!covered || !excepted, &exception),
        (deep, &deep_exception),
    ];
    lacking.retain(|rule| !deep || *rule != deep_exception);
    lacking.extend(
        needed
            .iter()
            .filter(|(needed, _)| *needed)
            .map(|(_, rule)| rule.as_str()),
    );
    let end = if crlf { "\r\n" } else { "\n" };
    for rule in lacking {
        if mended.last().is_some_and(|&byte| byte != b'\n') {
            mended.extend(end.bytes());
        }
        mended.extend(rule.bytes().chain(end.bytes()));
    }
    mended
}

/// Lines that outrank rules elsewhere: on the folder `results`, and on any file of a release.
pub(super) fn overrides(results: &str) -> [String; 2] {
    let within = pattern(results);
    [
        format!("!/{within}"),
        format!("!{within}{}/**", names::RELEASES),
    ]
}

/// A folder as a pattern that fits only itself, ending in `/` unless it is empty.
fn pattern(path: &str) -> String {
    let special = |(at, c): (usize, char)| "*?[\\".contains(c) || at == 0 && "!#".contains(c);
    let spelled = |(at, c)| special((at, c)).then_some('\\').into_iter().chain([c]);
    let end = (!path.is_empty()).then_some('/');
    path.char_indices().flat_map(spelled).chain(end).collect()
}

/// What the file holds; nothing where there is none.
pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    match fs::read(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        Ok(held) if held.contains(&0) => Err(Error::input(format!(
            "{} is in UTF-16 or is not text, so git reads no rule in it; save it as UTF-8",
            path.display()
        ))),
        held => held.map_err(Error::io("read", path)),
    }
}

/// Returns whether `mend` changed the file.
pub(super) fn rewrite(path: &Path, mend: impl Fn(&[u8]) -> Vec<u8>) -> Result<bool> {
    let held = read(path)?;
    let wanted = mend(&held);
    if wanted != held {
        let mode = fs::metadata(path).map(|about| about.permissions());
        files::replace(path, true, |to| {
            mode.map_or(Ok(()), |mode| to.get_ref().set_permissions(mode))?;
            to.write_all(&wanted)
        })?;
    }
    Ok(wanted != held)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn only_the_rules_about_results_change() {
        let cases: [(&[u8], &[u8]); 7] = [
            (b"", b"results/*\n!results/releases/\n"),
            (
                b"# caf\xe9\nresults/\nx",
                b"# caf\xe9\nresults/*\nx\n!results/releases/\n",
            ),
            (b"/results \r\n", b"/results/* \r\n!results/releases/\r\n"),
            (
                b"\xef\xbb\xbfresults",
                b"\xef\xbb\xbfresults/*\n!results/releases/\n",
            ),
            (
                b"results/**\n",
                b"results/**\n!results/releases/\n!results/releases/**\n",
            ),
            (
                b"!results/releases/\nresults/\n",
                b"!results/releases/\nresults/*\n!results/releases/\n",
            ),
            (
                b"results.txt\n/results/*\n!/results/releases/",
                b"results.txt\n/results/*\n!/results/releases/",
            ),
        ];
        for (held, wanted) in cases {
            assert_eq!(
                mended(held, "results", &[]).escape_ascii().to_string(),
                wanted.escape_ascii().to_string()
            );
        }
        assert_eq!(
            mended(b"", "#a/[b]", &[]),
            b"\\#a/\\[b]/*\n!\\#a/\\[b]/releases/\n"
        );
        assert_eq!(mended(b"x\n", "", &[]), b"x\n!releases/\n");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn mending_twice_changes_nothing_more(
            held in "((/?results(/|/\\*|/\\*\\*)?|!results/releases/(\\*\\*)?|\\.env|x|) ?(\n|\r\n)){0,6}(results)?"
        ) {
            let once = mended(held.as_bytes(), "results", &[".env"]);
            prop_assert_eq!(mended(&once, "results", &[".env"]), once);
        }
    }
}
