//! One run's folder.
//!
//! A line of `calls.jsonl` is written first, in one piece, and is what makes a call count.
//! The text files repeat what those lines hold, so a torn one can be written again.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{files, labels, names};
use crate::error::{Error, Result};
use crate::plan::Run;
use crate::record::{Call, Derived, Evidence, Labels, Outcome, PairTallies, Parsed, Slot};

#[derive(Debug, Clone)]
pub(crate) struct RunDir {
    pub(crate) path: PathBuf,
}

/// What `calls.jsonl` holds.
#[derive(Debug, Default)]
pub(crate) struct CallLog {
    pub(crate) calls: Vec<Call>,
    /// The numbers of the lines that are torn or cannot be read.
    pub(crate) damaged: Vec<usize>,
    /// The last line lacks its line end, so nothing can be appended yet.
    pub(crate) unfinished: bool,
}

impl CallLog {
    pub(crate) fn is_torn(&self) -> bool {
        self.unfinished || !self.damaged.is_empty()
    }

    pub(crate) fn parse(path: &Path, bytes: &[u8]) -> Result<Self> {
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let mut log = Self {
            unfinished: bytes.last().is_some_and(|&byte| byte != b'\n'),
            ..Self::default()
        };
        for (number, line) in (1..).zip(bytes.split(|&byte| byte == b'\n')) {
            if line.trim_ascii().is_empty() {
                continue;
            }
            files::version_of(line)
                .map_or(Ok(()), |version| files::check_version(path, version))?;
            match serde_json::from_slice(line) {
                Ok(call) => log.calls.push(call),
                Err(_) => log.damaged.push(number),
            }
        }
        Ok(log)
    }
}

impl RunDir {
    pub(crate) fn new(path: PathBuf) -> Self {
        Self { path }
    }

    /// The names in the folder; none where it does not exist.
    pub(crate) fn names(&self) -> Result<Vec<String>> {
        if !files::check_folder(&self.path)? {
            return Ok(Vec::new());
        }
        let entries = fs::read_dir(&self.path).map_err(Error::io("read", &self.path))?;
        let name = |entry: std::io::Result<fs::DirEntry>| {
            let entry = entry.map_err(Error::io("read", &self.path))?;
            Ok(entry.file_name().to_string_lossy().into_owned())
        };
        entries.map(name).collect()
    }

    pub(crate) fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        files::read(&self.path.join(name))
    }

    pub(crate) fn log(&self) -> Result<CallLog> {
        let path = self.path.join(names::CALLS);
        CallLog::parse(&path, &files::read(&path)?.unwrap_or_default())
    }

    /// The labels, given the names in the folder.
    pub(crate) fn labels(&self, run: &Run, present: &[String]) -> Result<Labels> {
        labels::read(&self.path, run, present)
    }

    /// The calls that can be read, and the labels.
    pub(crate) fn evidence(&self, run: &Run) -> Result<Evidence> {
        let present = self.names()?;
        if present.is_empty() {
            return Ok(Evidence::default());
        }
        Ok(Evidence {
            calls: self.log()?.calls,
            labels: self.labels(run, &present)?,
        })
    }

    /// Appends a line to `calls.jsonl`. Where the disk takes only part of it, that is undone.
    pub(crate) fn append(&self, call: &Call) -> Result<()> {
        let path = self.path.join(names::CALLS);
        let open = || files::guarded().append(true).create(true).open(&path);
        let file = open().or_else(|_| fs::create_dir_all(&self.path).and_then(|()| open()));
        let mut file = file.map_err(Error::io("write", &path))?;
        let line = lines(std::slice::from_ref(call));
        let length = file.metadata().map_err(Error::io("write", &path))?.len();
        file.write_all(&line).map_err(|cause| {
            let _ = file.set_len(length);
            Error::io("write", &path)(cause)
        })
    }

    /// Writes `calls.jsonl` anew.
    pub(crate) fn replace_log(&self, calls: &[Call]) -> Result<()> {
        let path = self.path.join(names::CALLS);
        files::replace(&path, true, |to| to.write_all(&lines(calls)))
    }

    /// Writes a new folder with these calls and their text files. Prompts are the caller's.
    pub(crate) fn create(&self, evidence: &Evidence) -> Result<()> {
        fs::create_dir_all(&self.path).map_err(Error::io("create", &self.path))?;
        self.write(names::CALLS, &lines(&evidence.calls))?;
        let texts = text_files(evidence);
        texts
            .iter()
            .try_for_each(|(name, text)| self.write(name, text.as_bytes()))
    }

    pub(crate) fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        files::write(&self.path.join(name), bytes)
    }

    pub(crate) fn remove(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        fs::remove_file(&path).map_err(Error::io("remove", &path))
    }

    /// Writes the text files of a call that was just appended.
    pub(crate) fn write_texts(&self, call: &Call, prompt: Option<&str>) -> Result<()> {
        let prompt = names::prompt(&call.slot).zip(prompt);
        let mut texts = prompt.into_iter().chain(texts_of(call));
        texts.try_for_each(|(name, text)| self.write(&name, text.as_bytes()))
    }

    pub(crate) fn write_derived(&self, derived: &Derived) -> Result<()> {
        derived_files(derived).try_for_each(|(name, bytes)| self.write(&name, &bytes))
    }
}

fn lines(calls: &[Call]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(4096);
    for call in calls {
        // Memory does not fail to take bytes, and a call has only text for keys.
        let _ = serde_json::to_writer(&mut bytes, call);
        bytes.push(b'\n');
    }
    bytes
}

fn texts_of(call: &Call) -> impl Iterator<Item = (String, &str)> {
    let reply = &call.reply;
    let (text, reasoning) = match call.slot {
        Slot::Target { .. } if call.concludes() => (
            (reply.outcome == Outcome::Answer).then(|| names::TARGET.to_owned()),
            Some(names::TARGET_REASONING.to_owned()),
        ),
        Slot::Judge { number, try_number } if reply.outcome != Outcome::Error => (
            Some(names::judge_response(number, try_number)),
            Some(names::judge_reasoning(number, try_number)),
        ),
        _ => (None, None),
    };
    let text = text.map(|name| (name, reply.text.as_str()));
    text.into_iter()
        .chain(reasoning.zip(reply.reasoning.as_deref()))
}

/// The answer, the judges' replies and any reasoning, by the names of their files.
pub(crate) fn text_files(evidence: &Evidence) -> Vec<(String, &str)> {
    let calls = evidence.conclusion().into_iter().chain(evidence.grading());
    calls.flat_map(texts_of).collect()
}

/// Each prompt file, with the last call that was sent it. The call holds the file's SHA-256.
pub(crate) fn prompt_files(evidence: &Evidence) -> Vec<(String, &Call)> {
    let targets = evidence.calls.iter().filter(|call| call.is_target());
    let mut prompts = indexmap::IndexMap::new();
    for call in targets.chain(evidence.grading()) {
        if let (Some(name), Some(_)) = (names::prompt(&call.slot), &call.prompt_sha256) {
            prompts.insert(name, call);
        }
    }
    prompts.into_iter().collect()
}

/// A run's derived files, by name. A run with no call at all has no folder, and none of them.
pub(crate) fn derived_files(derived: &Derived) -> impl Iterator<Item = (String, Vec<u8>)> {
    parsed_files(&derived.parsed).chain([
        (names::TALLIES.to_owned(), files::json(&derived.tallies)),
        (names::META.to_owned(), files::json(&derived.meta)),
    ])
}

/// The same for a pair of a tournament.
pub(crate) fn pair_files(
    tallies: &PairTallies,
    parsed: &[Parsed],
) -> impl Iterator<Item = (String, Vec<u8>)> {
    parsed_files(parsed).chain([(names::TALLIES.to_owned(), files::json(tallies))])
}

fn parsed_files(parsed: &[Parsed]) -> impl Iterator<Item = (String, Vec<u8>)> {
    parsed.iter().map(|parsed| {
        (
            names::judge_parsed(parsed.number, parsed.try_number),
            files::json(parsed),
        )
    })
}
