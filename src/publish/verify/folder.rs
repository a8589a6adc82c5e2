//! One folder under audit. Each file in it is claimed once, and what is left over is extra.

use std::collections::BTreeMap;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::findings::Findings;
use super::values::{self, Leeway};
use crate::error::{Error, Result};
use crate::publish::layout::{self, LITTER};
use crate::publish::sums::{self, Hash, Sums};
use crate::publish::walk;
use crate::store::files;

pub(super) const MISSING: &str = "is missing";

/// What holds for every folder of one run set.
#[derive(Clone, Copy)]
pub(super) struct Rules<'a> {
    pub(super) root: &'a Path,
    pub(super) sums: Option<&'a Sums>,
    pub(super) leeway: Leeway,
    /// A later version made the release, and may have given it files that this one does not know.
    pub(super) more_files: bool,
}

pub(super) struct Folder<'a> {
    pub(super) rules: Rules<'a>,
    /// The path from the root, ending in `/` unless it is empty.
    prefix: String,
    /// Whether each is a folder, by name.
    unclaimed: BTreeMap<String, bool>,
    pub(super) found: Findings,
}

impl<'a> Folder<'a> {
    /// A folder that does not exist is empty. Its parent has refused it if it is a link.
    pub(super) fn open(rules: Rules<'a>, relative: &str) -> Result<Self> {
        let path = rules.root.join(relative);
        let entries = match fs::read_dir(&path) {
            Err(cause)
                if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                None
            }
            entries => Some(entries.map_err(Error::io("read", &path))?),
        };
        let mut unclaimed = BTreeMap::new();
        for entry in entries.into_iter().flatten() {
            let entry = entry.map_err(Error::io("read", &path))?;
            let kind = entry.file_type().map_err(Error::io("read", &path))?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if rules.sums.is_none() && !kind.is_dir() && layout::is_backup(&name) {
                continue;
            }
            if kind.is_symlink() {
                return Err(files::linked(&entry.path()));
            }
            unclaimed.insert(name, kind.is_dir());
        }
        let prefix = if relative.is_empty() {
            String::new()
        } else {
            format!("{relative}/")
        };
        Ok(Self {
            rules,
            prefix,
            unclaimed,
            found: Findings::default(),
        })
    }

    pub(super) fn relative(&self, name: &str) -> String {
        [&self.prefix, name].concat()
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.rules.root.join(self.relative(name))
    }

    /// Whether it holds an unclaimed file of this name.
    pub(super) fn holds(&self, name: &str) -> bool {
        self.unclaimed.get(name) == Some(&false)
    }

    /// Accounts for a file or a folder without looking at it.
    pub(super) fn pass_over(&mut self, name: &str) -> bool {
        self.unclaimed.remove(name).is_some()
    }

    /// Accounts for a folder that is audited by itself.
    pub(super) fn claim_folder(&mut self, name: &str) {
        if !self.holds(name) {
            self.pass_over(name);
        }
    }

    pub(super) fn fault(&mut self, name: &str, what: impl Into<String>) {
        self.found.fault(self.relative(name), what);
    }

    pub(super) fn stale(&mut self, name: &str, what: impl Into<String>) {
        self.found.stale(self.relative(name), what);
    }

    pub(super) fn difference(&mut self, name: &str, what: impl Into<String>) {
        self.found.difference(self.relative(name), what);
    }

    /// Claims a file that has been read, and holds it to its checksum.
    pub(super) fn account(&mut self, name: &str, hash: impl FnOnce() -> Hash) {
        self.pass_over(name);
        self.found.files += 1;
        match self.rules.sums.map(|sums| sums.claim(&self.relative(name))) {
            Some(None) => self.fault(name, "is not listed in SHA256SUMS"),
            Some(Some(listed)) if *listed != hash() => {
                self.fault(name, "has changed: it does not match its checksum")
            }
            _ => {}
        }
    }

    fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        if self.holds(name) {
            files::read(&self.path(name))
        } else {
            Ok(None)
        }
    }

    /// Reads and claims a file, if it is there.
    pub(super) fn take(&mut self, name: &str) -> Result<Option<Vec<u8>>> {
        let bytes = self.read(name)?;
        bytes
            .iter()
            .for_each(|bytes| self.account(name, || sums::hash(bytes)));
        Ok(bytes)
    }

    /// The same, with its hash.
    pub(super) fn take_hashed(&mut self, name: &str) -> Result<Option<(Vec<u8>, Hash)>> {
        Ok(self.read(name)?.map(|bytes| {
            let hash = sums::hash(&bytes);
            self.account(name, || hash);
            (bytes, hash)
        }))
    }

    /// The same, where only the hash is wanted.
    pub(super) fn take_hash(&mut self, name: &str) -> Result<Option<Hash>> {
        let hash = if self.holds(name) {
            sums::hash_file(&self.path(name))?
        } else {
            None
        };
        hash.iter().for_each(|&hash| self.account(name, || hash));
        Ok(hash)
    }

    /// Reads and claims a record of ours that has to be there.
    pub(super) fn take_record(&mut self, name: &str) -> Result<Option<Vec<u8>>> {
        let bytes = self.take(name)?;
        match &bytes {
            Some(bytes) => self.check_version(name, bytes)?,
            None => self.stale(name, MISSING),
        }
        Ok(bytes)
    }

    pub(super) fn check_version(&self, name: &str, record: &[u8]) -> Result<()> {
        let version = files::version_of(without_mark(record));
        version.map_or(Ok(()), |version| {
            files::check_version(&self.path(name), version)
        })
    }

    /// Holds a text file to `text`, which is `what`.
    pub(super) fn expect_text(&mut self, name: &str, text: &str, what: &str) -> Result<()> {
        match self.take(name)? {
            None => self.fault(name, MISSING),
            Some(held) if held != text.as_bytes() => self.fault(name, format!("is not {what}")),
            Some(_) => {}
        }
        Ok(())
    }

    /// Holds a derived record to `wanted`. Returns it where it agrees without being the same bytes.
    pub(super) fn expect_record<T: Serialize + DeserializeOwned>(
        &mut self,
        name: &str,
        wanted: &[u8],
    ) -> Result<Option<T>> {
        let stored = self.take_record(name)?;
        Ok(stored.and_then(|stored| self.compare(name, &stored, wanted)))
    }

    /// The same for a record that has been read.
    pub(super) fn compare<T: Serialize + DeserializeOwned>(
        &mut self,
        name: &str,
        stored: &[u8],
        wanted: &[u8],
    ) -> Option<T> {
        if stored == wanted {
            return None;
        }
        let record: T = self.parse(name, stored)?;
        let known = serde_json::to_value(&record).unwrap_or_default();
        self.compare_values(name, "", stored, &known, wanted)
            .then_some(record)
    }

    /// Whether two pieces of JSON agree. `place` opens what is said of them.
    pub(super) fn compare_values(
        &mut self,
        name: &str,
        place: &str,
        stored: &[u8],
        known: &Value,
        wanted: &[u8],
    ) -> bool {
        let Some(stored) = self.parse::<Value>(name, stored) else {
            return false;
        };
        let wanted = serde_json::from_slice(wanted).unwrap_or_default();
        let found = values::compare(&stored, known, &wanted, self.rules.leeway);
        found
            .allowed
            .iter()
            .for_each(|what| self.difference(name, format!("{place}{what}")));
        found
            .fault
            .iter()
            .for_each(|what| self.stale(name, format!("{place}{what}")));
        found.fault.is_none()
    }

    pub(super) fn parse<T: DeserializeOwned>(&mut self, name: &str, bytes: &[u8]) -> Option<T> {
        let parsed = serde_json::from_slice(without_mark(bytes));
        parsed
            .map_err(|cause| self.stale(name, format!("is damaged: {cause}")))
            .ok()
    }

    /// Reports every file that is still unclaimed.
    pub(super) fn close(mut self) -> Result<Findings> {
        let Rules {
            root,
            sums,
            more_files,
            ..
        } = self.rules;
        for name in std::mem::take(&mut self.unclaimed).into_keys() {
            if LITTER.contains(&name.as_str()) {
                continue;
            }
            for extra in walk::files_and_backups(root, &self.path(&name)) {
                let extra = extra?;
                let path = root.join(&extra);
                // This refuses what is huge, or no plain file.
                files::open(&path)?;
                match sums
                    .and_then(|sums| sums.claim(&extra))
                    .filter(|_| more_files)
                {
                    Some(listed) if sums::hash_file(&path)? == Some(*listed) => {
                        self.found.difference(
                            extra,
                            "is from a later version, so only its checksum was checked",
                        );
                    }
                    Some(_) => self
                        .found
                        .fault(extra, "has changed: it does not match its checksum"),
                    None => self
                        .found
                        .fault(extra, "is extra: nothing in the run set accounts for it"),
                }
            }
        }
        Ok(self.found)
    }
}

fn without_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes)
}
