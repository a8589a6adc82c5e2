//! The names in the tree.

use std::collections::HashMap;

use crate::error::{Error, Result};
use crate::record::Slot;
use crate::text::{clip, sha256};

pub(crate) const RELEASES: &str = "releases";
pub(crate) const PAIRS: &str = "_pairs";
pub(crate) const PLAN: &str = "plan.json";
pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const BATCHES: &str = "batches.json";
pub(crate) const CHECKSUMS: &str = "SHA256SUMS";
pub(crate) const CALLS: &str = "calls.jsonl";
pub(crate) const META: &str = "meta.json";
pub(crate) const TALLIES: &str = "judge_tallies.json";
pub(crate) const TARGET: &str = "target.txt";
pub(crate) const TARGET_PROMPT: &str = "target_prompt.txt";
pub(crate) const TARGET_REASONING: &str = "target_reasoning.txt";
/// A run has at most one of these.
pub(crate) const LABELS: [&str; 3] = ["labels.json", "labels.yaml", "labels.yml"];

const MAX_FOLDER: usize = 64;
const MAX_ID: usize = 100;

/// `judge_N_{part}_tryK.{extension}`.
fn judge_file(number: u32, part: &str, try_number: u32, extension: &str) -> String {
    format!("judge_{number}_{part}_try{try_number}.{extension}")
}

pub(crate) fn judge_response(number: u32, try_number: u32) -> String {
    judge_file(number, "response", try_number, "txt")
}

pub(crate) fn judge_reasoning(number: u32, try_number: u32) -> String {
    judge_file(number, "reasoning", try_number, "txt")
}

pub(crate) fn judge_parsed(number: u32, try_number: u32) -> String {
    judge_file(number, "parsed", try_number, "json")
}

/// The file that holds the prompt of `slot`, where it has one.
pub(crate) fn prompt(slot: &Slot) -> Option<String> {
    match *slot {
        Slot::Target { turn: 1 } => Some(TARGET_PROMPT.to_owned()),
        Slot::Judge { number, try_number } => Some(judge_file(number, "prompt", try_number, "txt")),
        _ => None,
    }
}

/// The number, part and try of a judge's file.
pub(crate) fn parse_judge_file(name: &str) -> Option<(u32, &str, u32)> {
    let stem = name.strip_suffix(".txt").or(name.strip_suffix(".json"))?;
    let (number, rest) = stem.strip_prefix("judge_")?.split_once('_')?;
    let (part, try_number) = rest.split_once("_try")?;
    Some((number.parse().ok()?, part, try_number.parse().ok()?))
}

/// Whether a file in a run's folder is written from the calls, as against by a person.
pub(crate) fn follows_from_calls(name: &str) -> bool {
    [TARGET, TARGET_PROMPT, TARGET_REASONING, META, TALLIES].contains(&name)
        || parse_judge_file(name).is_some()
}

/// A run set's id must be one folder's name on every system.
pub(crate) fn check_id(id: &str) -> Result<()> {
    let stem = id.split('.').next().unwrap_or(id).to_lowercase();
    let own =
        [RELEASES, "readme.md", "index.json", "index.md"].contains(&id.to_lowercase().as_str());
    let fault = if id.is_empty() || id.len() > MAX_ID {
        format!("it must have 1 to {MAX_ID} characters")
    } else if !id.chars().all(is_safe) || id.starts_with(['.', '-']) || id.ends_with('.') {
        "use only letters, digits, '.', '_' and '-', with no '.' or '-' first and no '.' last"
            .to_owned()
    } else if own || is_device(&stem) {
        "that name is reserved; choose another".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::input(format!(
        "{:?} cannot be a run set's id: {fault}",
        clip(id, MAX_ID)
    )))
}

/// Each model's folder: its name where that is safe, else a readable form of it, with a hash
/// where that alone would not tell it apart. Stored run sets depend on this never changing.
pub(crate) fn model_folders<'a>(names: impl Iterator<Item = &'a str> + Clone) -> Vec<String> {
    let mut uses: HashMap<String, usize> = HashMap::new();
    for name in names.clone() {
        *uses.entry(readable(name).to_lowercase()).or_default() += 1;
    }
    let folder = |name: &str| {
        let plain = readable(name);
        let folded = plain.to_lowercase();
        // Of names that share a form, the one that is already that form keeps it.
        let free = uses[&folded] == 1 || name == folded;
        let lossy = !name.is_ascii() || plain.is_empty() || plain.len() > MAX_FOLDER;
        if free && !lossy && !is_reserved(&folded) && !looks_hashed(&folded) {
            return plain;
        }
        let stem = plain[..plain.len().min(MAX_FOLDER - 13)].to_owned();
        let stem = if is_reserved(&folded) {
            stem.replace('.', "_")
        } else {
            stem
        };
        format!(
            "{}-{}",
            if stem.is_empty() { "model" } else { &stem },
            &sha256(name)[..12]
        )
    };
    names.map(folder).collect()
}

fn is_safe(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-')
}

/// Names that begin with `_` or `.` are kept for our own folders and files.
fn readable(name: &str) -> String {
    let safe: String = name
        .chars()
        .map(|c| if is_safe(c) { c } else { '_' })
        .collect();
    let safe = safe.replace("..", "__");
    safe.trim_start_matches(['.', '_', '-'])
        .trim_end_matches('.')
        .to_owned()
}

/// A name that ends like a hashed folder could be another name's.
fn looks_hashed(folded: &str) -> bool {
    let tail = folded.rsplit_once('-').map_or("", |(_, tail)| tail);
    tail.len() == 12 && tail.chars().all(|c| c.is_ascii_hexdigit())
}

fn is_reserved(folded: &str) -> bool {
    let is_file = [".json", ".jsonl", ".md", ".svg", ".txt"]
        .iter()
        .any(|end| folded.ends_with(end));
    is_file
        || [RELEASES, "sha256sums", "license"].contains(&folded)
        || is_device(folded.split('.').next().unwrap_or(folded))
}

/// Windows keeps these names, with any extension.
fn is_device(stem: &str) -> bool {
    let port = stem.strip_prefix("com").or(stem.strip_prefix("lpt"));
    ["con", "prn", "aux", "nul"].contains(&stem)
        || port.is_some_and(|digit| digit.len() == 1 && digit.as_bytes()[0].is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn safe_names_are_their_own_folders() {
        let names = ["local", "GPT-4.1", "openai/gpt-4o-mini", "llama3.1:8b"];
        assert_eq!(
            model_folders(names.into_iter()),
            ["local", "GPT-4.1", "openai_gpt-4o-mini", "llama3.1_8b"]
        );
    }

    #[test]
    fn ids_that_leave_the_folder_or_are_reserved_are_refused() {
        for id in [
            "", "../x", "a/b", "a\\b", ".", "..", "releases", "Releases", "nul.x", "-y", "x.",
        ] {
            assert!(check_id(id).is_err(), "{id}");
        }
        assert!(check_id("my-run_001.b").is_ok());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn distinct_names_get_distinct_portable_folders(
            names in prop::collection::hash_set(
                "[aA/:._é ]{0,4}|(con|NUL\\.x|plan\\.json|_pairs|SHA256SUMS|releases)\\.?|x{62,70}[aA]", 1..12)
        ) {
            let folders = model_folders(names.iter().map(String::as_str));
            let folded: HashSet<String> = folders.iter().map(|f| f.to_lowercase()).collect();
            prop_assert_eq!(folded.len(), names.len());
            for folder in folded {
                prop_assert!(folder.len() <= MAX_FOLDER && !is_reserved(&folder), "{}", folder);
                prop_assert!(check_id(&folder).is_ok() && !folder.starts_with('_'), "{}", folder);
            }
        }
    }
}
