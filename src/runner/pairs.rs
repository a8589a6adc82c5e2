//! Records the calls of one pair of a tournament.

use super::job::{Cue, Job, ModelWork, Place, Work};
use super::ledger::Book;
use crate::error::Result;
use crate::plan::{Judging, Pair, judge_prompt};
use crate::record::{Call, Slot};
use crate::score::{Asked, PairAssessment, PairEvidence, Pass, assess_pair};
use crate::store::{self, RunDir, RunSet};
use crate::text::sha256;

/// One pair that is being worked on, or only looked at.
pub(crate) struct PairLedger<'a> {
    pub(crate) pair: Pair<'a>,
    pub(crate) evidence: PairEvidence,
    pub(crate) assessment: PairAssessment,
    dir: RunDir,
    changed: bool,
}

impl<'a> PairLedger<'a> {
    pub(crate) fn open(set: &RunSet, pair: Pair<'a>) -> Result<Self> {
        let [a, b] = [pair.a, pair.b].map(|run| set.run_dir(run.id).evidence(&run));
        let dir = set.pair_dir(&pair)?;
        let evidence = PairEvidence::new([&a?, &b?], dir.log()?.calls);
        Ok(Self {
            pair,
            assessment: assess_pair(&pair, &evidence),
            evidence,
            dir,
            changed: false,
        })
    }

    fn judging(&self, slot: &Slot) -> Option<(Judging<'a>, u32)> {
        let &Slot::Judge { number, try_number } = slot else {
            return None;
        };
        let mut judgings = self.pair.judgings().into_iter();
        Some((
            judgings.find(|judging| judging.number == number)?,
            try_number,
        ))
    }
}

impl<'a> Book<'a> for PairLedger<'a> {
    fn calls(&self) -> &[Call] {
        &self.evidence.judged.calls
    }

    fn missing(&self) -> &[Slot] {
        &self.assessment.missing
    }

    fn job(&self, slot: &Slot) -> Result<Job<'a>, String> {
        let (Some((judging, try_number)), Ok([a, b])) =
            (self.judging(slot), &self.evidence.answers)
        else {
            return Err("the plan holds no such judging".to_owned());
        };
        let shown: [&str; 2] = if Pair::is_swapped(judging.number) {
            [b, a]
        } else {
            [a, b]
        };
        let prompt = judge_prompt::for_pair(&self.pair.a, shown, try_number > 1)?;
        let cue = Cue::Pick(shown.map(str::len));
        let sample = [self.pair.a.repeat, judging.number, try_number];
        Ok(Job {
            place: Place {
                run: self.pair.a.id,
                rival: Some(self.pair.b.id.model),
            },
            slot: slot.clone(),
            work: Work::Model(ModelWork::judging(judging.judge, &prompt, sample, cue)),
            prompt: Some(prompt.text),
        })
    }

    fn record(&mut self, mut call: Call, prompt: Option<&str>) -> Result<bool> {
        call.about = self.evidence.about();
        call.prompt_sha256 = prompt.map(sha256);
        call.settled = self.judging(&call.slot).is_some_and(|(judging, _)| {
            let pass = Pass::of(&Asked::Pick, judging, &self.evidence.judged, usize::MAX);
            pass.settles_with(&Asked::Pick, &call, None, self.pair.a.plan.judges.max_tries)
        });
        self.dir.append(&call)?;
        let written = self.dir.write_texts(&call, prompt).map(|()| call.settled);
        self.evidence.judged.calls.push(call);
        (self.assessment, self.changed) = (assess_pair(&self.pair, &self.evidence), true);
        written
    }

    fn close(&self) -> Result<()> {
        let files = store::pair_files(&self.assessment.tallies, &self.assessment.parsed);
        files
            .filter(|_| self.changed)
            .try_for_each(|(name, bytes)| self.dir.write(&name, &bytes))
    }
}
