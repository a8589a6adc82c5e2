//! Looks through what is about to be published for keys and for the user's home path.

use std::borrow::Cow;
use std::collections::HashSet;
use std::path::Path;

use regex::Regex;

use super::Options;
use crate::env::Env;
use crate::error::{Error, ErrorKind, Result};
use crate::publish::walk;
use crate::store::{RunSet, files, names};

/// The well-known shapes, of: OpenAI, OpenRouter and Anthropic; Google; AWS; GitHub; GitLab;
/// Hugging Face; Groq, xAI, Perplexity and Replicate; Slack; Stripe; npm; JSON web tokens; PEM.
const SHAPES: &str = r"(?x-u)
    sk-[A-Za-z0-9_-]{20,} | AIza[A-Za-z0-9_-]{35} | (?:AKIA|ASIA)[A-Z0-9]{16}
    | gh[pousr]_[A-Za-z0-9]{30,} | github_pat_[A-Za-z0-9_]{40,} | glpat-[A-Za-z0-9_-]{20,}
    | hf_[A-Za-z0-9]{30,} | (?:gsk_|xai-|pplx-|r8_)[A-Za-z0-9]{32,} | xox[abprs]-[A-Za-z0-9-]{20,}
    | [sr]k_live_[A-Za-z0-9]{20,} | npm_[A-Za-z0-9]{36}
    | eyJ[A-Za-z0-9_-]{10,}\.eyJ[A-Za-z0-9_-]{10,}\.[A-Za-z0-9_-]{10,}
    | -----BEGIN\x20[A-Z\x20]*PRIVATE\x20KEY";

/// How many files a refusal names.
const NAMED: usize = 10;

struct Scanner<'a> {
    env: &'a Env,
    shapes: Regex,
    /// The home path, as it is and within JSON.
    homes: Vec<String>,
}

/// What one file holds.
#[derive(Default)]
struct Hits {
    /// What no flag can allow, or only `--allow-home-path`, in words.
    private: Option<String>,
    shaped: Vec<String>,
}

/// Fails if a file of `set`, or `record`, holds what must not be published. It never shows what.
pub(super) fn check(
    set: &RunSet,
    record: (&str, &[u8]),
    env: &Env,
    options: &Options,
) -> Result<()> {
    let models = set.plan.models.iter().chain(set.plan.graders());
    for name in models.filter_map(|model| model.api_key_env.as_deref()) {
        env.secret(name);
    }
    let home = std::env::home_dir().filter(|_| !options.allow_home_path);
    let scanner = Scanner::new(env, home.as_deref())?;
    let mut found = vec![(record.0.to_owned(), scanner.scan(record.1))];
    let scan = |name: Result<String>| {
        let name = name?;
        let bytes = files::read(&set.dir.join(&name))?.unwrap_or_default();
        Ok((name, scanner.scan(&bytes)))
    };
    walk::in_order(
        walk::files_under(&set.dir, &set.dir),
        scan,
        |(name, hits)| {
            if hits.private.is_some() || !hits.shaped.is_empty() {
                found.push((name, hits));
            }
            Ok(())
        },
    )?;

    let of_models = found.iter().filter(|(name, _)| is_models_own(name));
    let said: HashSet<&String> = of_models.flat_map(|(_, hits)| &hits.shaped).collect();
    let mut refusals: Vec<String> = Vec::new();
    for (name, hits) in &found {
        // A streamed body holds an answer in pieces.
        let is_said = |shaped: &String| {
            said.contains(shaped) || said.iter().any(|said| said.contains(shaped))
        };
        let from_user = [names::PLAN, record.0].contains(&name.as_str());
        let what = match &hits.private {
            Some(what) => what,
            None if hits.shaped.is_empty() => continue,
            None if from_user || !hits.shaped.iter().all(is_said) => {
                "a string shaped like a key, which is not a model's own"
            }
            None if options.allow_key_shapes => continue,
            None => {
                "a string shaped like a key, in a model's own words; if it is no real key, add --allow-key-shapes"
            }
        };
        refusals.push(format!("\n  {name} holds {what}"));
    }
    if refusals.len() > NAMED {
        let more = refusals.split_off(NAMED).len();
        refusals.push(format!("\n  and {more} more"));
    }
    match refusals.concat() {
        none if none.is_empty() => Ok(()),
        some => Err(Error::new(
            ErrorKind::Check,
            format!(
                "{} is not safe to publish:{some}\nEvidence cannot be edited, so take it out of the suite or the flags and run again. \
             Replace any real key that a provider has seen.",
                set.dir.display()
            ),
        )),
    }
}

/// Whether the file holds nothing but what a model said or thought.
fn is_models_own(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path);
    [names::TARGET, names::TARGET_REASONING].contains(&name)
        || names::parse_judge_file(name)
            .is_some_and(|(_, part, _)| ["response", "reasoning"].contains(&part))
}

impl<'a> Scanner<'a> {
    fn new(env: &'a Env, home: Option<&Path>) -> Result<Self> {
        let home = home.map(|home| {
            home.to_string_lossy()
                .trim_end_matches(['/', '\\'])
                .to_owned()
        });
        let spellings = |home: String| {
            let doubled = home.replace('\\', r"\\");
            [
                home.replace('\\', "/"),
                doubled.replace('\\', r"\\"),
                home.replace('/', r"\/"),
                doubled,
                home,
            ]
        };
        let homes: HashSet<String> = home
            .filter(|home| home.len() > 3)
            .into_iter()
            .flat_map(spellings)
            .collect();
        let shapes =
            Regex::new(SHAPES).map_err(|cause| Error::new(ErrorKind::Io, cause.to_string()))?;
        Ok(Self {
            env,
            shapes,
            homes: homes.into_iter().collect(),
        })
    }

    fn scan(&self, bytes: &[u8]) -> Hits {
        let text = String::from_utf8_lossy(bytes);
        let holds_key = |env: &Env| matches!(env.scrub(&text), Cow::Owned(_));
        let holds_home = |home: &String| {
            text.match_indices(home).any(|(at, _)| {
                let goes_on = text[at + home.len()..]
                    .starts_with(|c: char| c.is_alphanumeric() || "_-".contains(c));
                opens_word(&text[..at]) && !goes_on
            })
        };
        let private = if holds_key(self.env) {
            let alone = |(name, value): (String, String)| {
                let env = Env::from_pairs([(name.clone(), value)]);
                env.secret(&name);
                holds_key(&env).then_some(name)
            };
            let name = self
                .env
                .secrets()
                .into_iter()
                .find_map(alone)
                .unwrap_or_default();
            Some(format!("the value of {name}, which no flag allows"))
        } else {
            self.homes.iter().any(holds_home).then(|| {
                "your home folder's path; to publish it all the same, add --allow-home-path"
                    .to_owned()
            })
        };
        // Words in lower case, such as `sk-learn-and-other-libraries`, are no key.
        let is_key = |found: &regex::Match| {
            opens_word(&text[..found.start()])
                && (found
                    .as_str()
                    .contains(|c: char| c.is_ascii_digit() || c.is_ascii_uppercase())
                    || found.as_str().split('-').any(|part| part.len() >= 20))
        };
        let shaped = self.shapes.find_iter(&text).filter(is_key);
        Hits {
            private,
            shaped: shaped.map(|found| found.as_str().to_owned()).collect(),
        }
    }
}

/// Whether a new word begins after `before`, be that plain text, JSON or part of an address.
fn opens_word(before: &str) -> bool {
    matches!(
        before.as_bytes(),
        [] | [.., b'\\', b'n' | b'r' | b't'] | [.., b'%', _, _] | [.., b'\\', b'u', _, _, _, _]
    ) || !before.ends_with(|c: char| c.is_ascii_alphanumeric())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_told_from_words_that_look_like_them() {
        let env = Env::default();
        let scanner = Scanner::new(&env, None).unwrap();
        let tail = "a1B2".repeat(10);
        for opening in [
            "sk-",
            "sk-or-v1-",
            "sk-ant-api03-",
            "AIza",
            "ghp_",
            "hf_",
            "gsk_",
            "xoxb-",
        ] {
            for before in ["", "key: ", r"one\n", "Bearer%20"] {
                assert_eq!(
                    scanner
                        .scan(format!("{before}{opening}{tail}").as_bytes())
                        .shaped
                        .len(),
                    1,
                    "{before}{opening}"
                );
            }
        }
        for innocent in [
            "task-0123456789012345678901",
            "sk-learn-and-other-libraries",
            "sk-123",
        ] {
            assert!(
                scanner.scan(innocent.as_bytes()).shaped.is_empty(),
                "{innocent}"
            );
        }
    }

    #[test]
    fn the_home_path_is_found_in_any_spelling_but_not_within_another() {
        let env = Env::default();
        let holds = |home: &str, text: &str| {
            Scanner::new(&env, Some(Path::new(home)))
                .unwrap()
                .scan(text.as_bytes())
                .private
                .is_some()
        };
        assert!(holds("/home/al/", "in /home/al."));
        assert!(holds("/home/al", r"a\n\/home\/al\/x"));
        assert!(holds(r"C:\Users\al", r#""C:\\Users\\al\\x""#));
        assert!(!holds("/home/al", "/home/alex"));
        assert!(!holds("/root", "square/root"));
        assert!(!holds("/", "/usr"));
    }
}
