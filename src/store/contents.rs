//! All that a run's folder holds by way of evidence, on its way from one run set to another.

use super::{RunDir, files, names, prompt_files, text_files};
use crate::error::{Error, Result};
use crate::plan::{Plan, Run};
use crate::record::{Call, Evidence, Labels, Slot, Tallies};
use crate::text::sha256;

/// A run's evidence, with the files that its calls do not spell out.
#[derive(Debug, Default)]
pub(crate) struct Contents {
    pub(crate) evidence: Evidence,
    /// The prompts, by the names of their files.
    prompts: Vec<(String, Vec<u8>)>,
    /// The labels as a person wrote them, and the file's name.
    labels_file: Option<(String, Vec<u8>)>,
}

impl Contents {
    /// Adds a call that was made elsewhere, with the prompt that it was sent.
    pub(crate) fn push(&mut self, mut call: Call, prompt: Option<&[u8]>) {
        if let Some((name, prompt)) = names::prompt(&call.slot).zip(prompt) {
            call.prompt_sha256.get_or_insert_with(|| sha256(prompt));
            self.prompts.retain(|(other, _)| *other != name);
            self.prompts.push((name, prompt.to_owned()));
        }
        call.inherited = true;
        self.evidence.calls.push(call);
    }

    pub(crate) fn prompt(&self, slot: &Slot) -> Option<&[u8]> {
        let name = names::prompt(slot)?;
        let found = self.prompts.iter().find(|(other, _)| *other == name);
        found.map(|(_, prompt)| prompt.as_slice())
    }

    /// Gives the run these labels, under its questions' own words.
    pub(crate) fn label(&mut self, run: &Run, labels: Labels) {
        if labels.questions.is_empty() && labels.checks.is_empty() {
            return;
        }
        let file = super::labels::written(&labels, run, true);
        self.labels_file = Some((names::LABELS[0].to_owned(), file.into_bytes()));
        self.evidence.labels = labels;
    }

    /// Takes the labels of another copy of the run, as they were written.
    pub(crate) fn copy_labels(&mut self, from: &Self) {
        self.evidence.labels = from.evidence.labels.clone();
        self.labels_file.clone_from(&from.labels_file);
    }
}

impl RunDir {
    /// Reads each file of evidence once. The inner error says how the run is damaged; the outer
    /// is a fault in the labels, which their writer can mend.
    pub(crate) fn contents(&self, run: &Run) -> Result<Result<Contents>> {
        let read = self.names().and_then(|present| {
            let contents = self.agreeing(run.plan, &present)?;
            Ok((present, contents))
        });
        let (present, mut contents) = match read {
            Ok(read) => read,
            Err(damage) => return Ok(Err(damage)),
        };
        contents.evidence.labels = self.labels(run, &present)?;
        let mut present = present.into_iter();
        if let Some(name) = present.find(|name| names::LABELS.contains(&name.as_str())) {
            contents.labels_file = self.read(&name)?.map(|bytes| (name, bytes));
        }
        Ok(Ok(contents))
    }

    /// The same for a pair of a tournament. The error says how it is damaged.
    pub(crate) fn pair_contents(&self, plan: &Plan) -> Result<Contents> {
        self.agreeing(plan, &self.names()?)
    }

    /// The calls and prompts, provided that the text files say what the calls do.
    fn agreeing(&self, plan: &Plan, present: &[String]) -> Result<Contents> {
        if present.is_empty() {
            return Ok(Contents::default());
        }
        let fault = |name: &str, what: &str| {
            Error::input(format!("{} {what}", self.path.join(name).display()))
        };
        let mut log = self.log()?;
        if let Some(line) = log.damaged.first() {
            return Err(fault(names::CALLS, &format!("is damaged at line {line}")));
        }
        if !plan.mock && log.calls.iter().any(|call| call.mock) {
            return Err(fault(names::CALLS, "holds a mock's call among real ones"));
        }
        // A pair's earlier calls may be about answers that were lost since.
        let about = log.calls.last().and_then(|call| call.about.clone());
        log.calls.retain(|call| call.about == about);
        for call in &mut log.calls {
            (call.inherited, call.earlier) = (true, Vec::new());
        }
        let mut contents = Contents::default();
        contents.evidence.calls = log.calls;
        let read = |name: &str| self.read(name)?.ok_or_else(|| fault(name, "is gone"));
        let differs = |name: &str| fault(name, "differs from the recorded call");
        let texts = text_files(&contents.evidence);
        for (name, text) in &texts {
            if read(name)? != text.as_bytes() {
                return Err(differs(name));
            }
        }
        for (name, call) in prompt_files(&contents.evidence) {
            let prompt = read(&name)?;
            if Some(sha256(&prompt)) != call.prompt_sha256 {
                return Err(differs(&name));
            }
            contents.prompts.push((name, prompt));
        }
        let is_stray = |name: &&String| {
            name.ends_with(".txt")
                && texts.iter().all(|(known, _)| known != *name)
                && contents.prompts.iter().all(|(known, _)| known != *name)
                && names::follows_from_calls(name)
        };
        match present.iter().find(is_stray) {
            Some(name) => Err(fault(name, "belongs to no recorded call")),
            None => Ok(contents),
        }
    }

    /// The tallies as they were last derived, where they can be read.
    pub(crate) fn stored_tallies(&self) -> Option<Tallies> {
        files::read_json(&self.path.join(names::TALLIES)).ok()?
    }

    /// Writes all of a folder's evidence.
    pub(crate) fn fill(&self, contents: &Contents) -> Result<()> {
        self.create(&contents.evidence)?;
        for (name, bytes) in contents.prompts.iter().chain(&contents.labels_file) {
            self.write(name, bytes)?;
        }
        Ok(())
    }
}
