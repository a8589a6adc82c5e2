//! `SHA256SUMS`, in the form that `sha256sum -c` reads.

use std::hash::{BuildHasher, RandomState};
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::store::files;
use crate::text::{clip, hex};

pub(super) type Hash = [u8; 32];

/// Far more than any path of ours takes.
const LONGEST_LINE: u64 = 4096;

/// The checksums of a release. The names would take most of the memory, so only their
/// fingerprints are kept.
pub(super) struct Sums {
    path: PathBuf,
    fingerprints: RandomState,
    /// Sorted by fingerprint.
    entries: Vec<Entry>,
    /// What is wrong with the list itself.
    pub(super) flaw: Option<String>,
}

struct Entry {
    name: u64,
    hash: Hash,
    claimed: AtomicBool,
}

pub(super) fn line(name: &str, hash: &Hash) -> String {
    format!("{}  {name}\n", hex(hash))
}

pub(super) fn hash(bytes: &[u8]) -> Hash {
    Sha256::digest(bytes).into()
}

/// The hash of a file of any size, in little memory. None if there is no such file.
pub(super) fn hash_file(path: &Path) -> Result<Option<Hash>> {
    let Some((file, length)) = files::open(path)? else {
        return Ok(None);
    };
    let mut reader =
        BufReader::with_capacity(length.clamp(1, 64 << 10) as usize, file.take(length));
    let mut hasher = Sha256::new();
    loop {
        let piece = reader.fill_buf().map_err(Error::io("read", path))?;
        let length = piece.len();
        if length == 0 {
            return Ok(Some(hasher.finalize().into()));
        }
        hasher.update(piece);
        reader.consume(length);
    }
}

impl Sums {
    /// None if there is no such file.
    pub(super) fn read(path: &Path) -> Result<Option<Self>> {
        if files::open(path)?.is_none() {
            return Ok(None);
        }
        let (fingerprints, mut entries) = (RandomState::new(), Vec::new());
        let flaw = each_line(path, |name, hash| {
            entries.push(Entry {
                name: fingerprints.hash_one(name),
                hash,
                claimed: AtomicBool::new(false),
            });
        })?;
        entries.sort_unstable_by_key(|entry| entry.name);
        let count = entries.len();
        entries.dedup_by_key(|entry| entry.name);
        let twice = (entries.len() < count).then(|| "lists a file twice".to_owned());
        Ok(Some(Self {
            path: path.to_owned(),
            fingerprints,
            entries,
            flaw: flaw.or(twice),
        }))
    }

    fn find(&self, name: &str) -> Option<&Entry> {
        let name = self.fingerprints.hash_one(name);
        let at = self.entries.binary_search_by_key(&name, |entry| entry.name);
        self.entries.get(at.ok()?)
    }

    /// The hash that is listed for a file, which is now accounted for.
    pub(super) fn claim(&self, name: &str) -> Option<&Hash> {
        let entry = self.find(name)?;
        entry.claimed.store(true, Relaxed);
        Some(&entry.hash)
    }

    /// Visits the listed files that nothing has accounted for.
    pub(super) fn unclaimed(&self, mut visit: impl FnMut(&str)) -> Result<()> {
        let open = |entry: &Entry| !entry.claimed.load(Relaxed);
        if self.entries.iter().any(open) {
            each_line(&self.path, |name, _| {
                if self.find(name).is_some_and(open) {
                    visit(name);
                }
            })?;
        }
        Ok(())
    }
}

/// Visits each file that the list names. Returns what is wrong with its first bad line.
fn each_line(path: &Path, mut visit: impl FnMut(&str, Hash)) -> Result<Option<String>> {
    let Some((file, _)) = files::open(path)? else {
        return Ok(None);
    };
    let mut reader = BufReader::with_capacity(64 << 10, file);
    let (mut line, mut flaw) = (Vec::new(), None);
    for number in 1u64.. {
        line.clear();
        let read = (&mut reader)
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut line);
        let length = read.map_err(Error::io("read", path))? as u64;
        let refuse = |why: String| {
            Error::input(format!(
                "{}, line {number}, {why}; get the release afresh from its publisher",
                path.display()
            ))
        };
        if length == 0 {
            break;
        } else if length == LONGEST_LINE {
            return Err(refuse("is too long to be a checksum".to_owned()));
        }
        match parse(&line) {
            Some((name, _)) if leaves_folder(name) => {
                return Err(refuse(format!(
                    "names a path that leaves the folder: {}",
                    clip(name, 200)
                )));
            }
            Some((name, hash)) => visit(name, hash),
            None if line.trim_ascii().is_empty() || flaw.is_some() => {}
            None => {
                flaw = Some(format!(
                    "line {number} is not a checksum and a name, in UTF-8"
                ))
            }
        }
    }
    Ok(flaw)
}

/// Also takes what `find` and other systems' tools write: `./`, `*`, capitals and CRLF.
fn parse(line: &[u8]) -> Option<(&str, Hash)> {
    let line = str::from_utf8(line).ok()?.trim_start_matches('\u{feff}');
    let (digits, rest) = line.trim_end_matches(['\r', '\n']).split_at_checked(64)?;
    let name = rest.strip_prefix(' ')?.strip_prefix([' ', '*'])?;
    let mut hash = [0; 32];
    for (byte, [high, low]) in hash.iter_mut().zip(digits.as_bytes().as_chunks::<2>().0) {
        let digit = |digit: &u8| char::from(*digit).to_digit(16);
        *byte = (digit(high)? << 4 | digit(low)?) as u8;
    }
    Some((name.strip_prefix("./").unwrap_or(name), hash))
}

fn leaves_folder(name: &str) -> bool {
    name.starts_with(['/', '\\'])
        || name.get(1..2) == Some(":")
        || name.contains("..") && name.split(['/', '\\']).any(|part| part == "..")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn paths_that_leave_the_folder_are_told_from_those_that_stay() {
        for name in ["../x", "a/../../x", "/x", "C:\\x", "a\\..\\..\\x", ".."] {
            assert!(leaves_folder(name), "{name}");
        }
        assert!(!leaves_folder("a..b/1/target.txt"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_line_reads_back_in_every_usual_form(name in "[a-z_é][a-z0-9/ ._-]{0,30}", hash: Hash) {
            let digits = hex(&hash);
            let forms = [line(&name, &hash), format!("\u{feff}{} *./{name}\r\n", digits.to_uppercase())];
            for form in forms {
                prop_assert_eq!(parse(form.as_bytes()), Some((name.as_str(), hash)));
            }
        }

        #[test]
        fn a_line_with_a_short_hash_is_no_checksum(line in "[0-9a-fé]{0,63}  \\PC{0,70}") {
            prop_assert_eq!(parse(line.as_bytes()), None);
        }
    }
}
