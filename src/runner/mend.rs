//! Puts one folder of calls right. It never destroys text: what it replaces, it sets aside.

use super::Repair;
use crate::error::Result;
use crate::record::{Evidence, Slot};
use crate::store::{self, RunDir, RunSet, names};
use crate::text::{sha256, warn};

pub(super) struct Mender<'a> {
    pub(super) set: &'a RunSet,
    /// The folder, relative to the run set's.
    pub(super) relative: String,
    pub(super) dir: RunDir,
    /// The files that nothing has accounted for yet.
    pub(super) unclaimed: Vec<String>,
    /// `calls.jsonl` has a line that is torn or damaged.
    pub(super) torn: bool,
}

impl Mender<'_> {
    /// `prompt` makes a call's prompt again, and `derived` the folder's derived files.
    pub(super) fn mend<Files: Iterator<Item = (String, Vec<u8>)>>(
        mut self,
        repair: Repair,
        evidence: &Evidence,
        prompt: impl Fn(&Slot) -> Option<String>,
        derived: impl FnOnce() -> Files,
    ) -> Result<()> {
        if repair != Repair::Nothing && !evidence.calls.is_empty() {
            for (name, bytes) in derived() {
                if self.claim(&name)?.as_ref() != Some(&bytes) {
                    self.dir.write(&name, &bytes)?;
                }
            }
        }
        if repair != Repair::Evidence {
            return Ok(());
        }
        if self.torn {
            let bytes = self.dir.read(names::CALLS)?.unwrap_or_default();
            self.set_aside(names::CALLS, &bytes, "was torn or damaged")?;
            self.dir.replace_log(&evidence.calls)?;
        }
        self.mend_texts(evidence, prompt)?;
        self.clear_strays()
    }

    fn claim(&mut self, name: &str) -> Result<Option<Vec<u8>>> {
        self.unclaimed.retain(|other| other != name);
        self.dir.read(name)
    }

    fn set_aside(&self, name: &str, bytes: &[u8], why: &str) -> Result<()> {
        let relative = format!("{}/{name}", self.relative);
        let kept = self.set.set_aside(&relative, bytes)?;
        warn(format_args!(
            "{relative} {why}; what it held is kept as {}",
            kept.display()
        ));
        Ok(())
    }

    fn mend_texts(
        &mut self,
        evidence: &Evidence,
        prompt: impl Fn(&Slot) -> Option<String>,
    ) -> Result<()> {
        for (name, text) in store::text_files(evidence) {
            let found = self.claim(&name)?;
            self.restore(&name, found, text)?;
        }
        for (name, call) in store::prompt_files(evidence) {
            let found = self.claim(&name)?;
            if found.as_ref().map(sha256) == call.prompt_sha256 {
                continue;
            }
            match prompt(&call.slot).filter(|again| Some(sha256(again)) == call.prompt_sha256) {
                Some(again) => self.restore(&name, found, &again)?,
                None => warn(format_args!(
                    "{} is not the prompt that was sent, and cannot be made again; restore it from a copy",
                    self.dir.path.join(name).display()
                )),
            }
        }
        Ok(())
    }

    fn restore(&self, name: &str, found: Option<Vec<u8>>, text: &str) -> Result<()> {
        match found {
            Some(found) if found == text.as_bytes() => return Ok(()),
            Some(found) if !text.as_bytes().starts_with(&found) => {
                self.set_aside(
                    name,
                    &found,
                    "differed from the recorded call, and is restored",
                )?;
            }
            _ => {}
        }
        self.dir.write(name, text.as_bytes())
    }

    /// Files that no call accounts for would be taken for the next call's.
    fn clear_strays(&self) -> Result<()> {
        for name in &self.unclaimed {
            let stray = names::follows_from_calls(name);
            let draft = name.starts_with('.') && name.ends_with(".tmp");
            if !stray && !draft {
                continue;
            }
            let Some(bytes) = self.dir.read(name)? else {
                continue;
            };
            if name.ends_with(".txt") {
                self.set_aside(name, &bytes, "belongs to no recorded call")?;
            }
            self.dir.remove(name)?;
        }
        Ok(())
    }
}
