//! What the folder of one run, or of one pair of runs, should hold.

use super::findings::Findings;
use super::folder::{Folder, MISSING, Rules};
use super::sent;
use crate::error::Result;
use crate::plan::{Judging, Pair, Run};
use crate::publish::tables::{self, Lines};
use crate::reading::{Reading, bears_out};
use crate::record::{
    Call, Evidence, Labels, Message, Meta, Outcome, PairRow, PairTallies, Parsed, Row, Slot,
    Versions,
};
use crate::score::{PairEvidence, assess, assess_pair};
use crate::store::{self, CallLog, RunSet, names};
use crate::text::hex;

/// What holds for every run of one run set.
pub(super) struct Runs<'a> {
    pub(super) set: &'a RunSet,
    pub(super) rules: Rules<'a>,
    /// The versions that derived the stored files.
    pub(super) versions: Versions,
    /// The reader was an earlier one, so its readings stand as long as the replies bear them out.
    pub(super) earlier_reader: bool,
}

pub(super) struct Audited {
    pub(super) row: Row,
    /// Only for a release.
    pub(super) lines: Option<Lines>,
    pub(super) found: Findings,
}

impl Runs<'_> {
    pub(super) fn audit(&self, run: Run) -> Result<Audited> {
        let mut folder = Folder::open(self.rules, &self.set.run_path(run.id))?;
        let mut evidence = Evidence {
            calls: calls(&mut folder)?,
            labels: self.labels(&mut folder, &run)?,
        };
        self.hold_to_plan(&mut folder, &evidence.calls, Some(&run), &run.judgings());
        texts(&mut folder, &evidence, Some(&run))?;

        let mut assessment = assess(&run, &evidence);
        if self.earlier_reader {
            self.adopt_readings(&mut folder, &mut evidence, &assessment.derived.parsed)?;
            assessment = assess(&run, &evidence);
        }
        assessment.derived.tallies.versions = self.versions;
        let (mut tallies, mut meta) = (None, None::<Meta>);
        for (name, wanted) in
            store::derived_files(&assessment.derived).filter(|_| !evidence.calls.is_empty())
        {
            match name.as_str() {
                names::TALLIES => tallies = folder.expect_record(&name, &wanted)?,
                names::META => meta = folder.expect_record(&name, &wanted)?,
                _ if self.earlier_reader => {}
                _ => drop(folder.expect_record::<Parsed>(&name, &wanted)?),
            }
        }
        // What follows from these files was made from them as they are stored, to the last digit.
        let derived = &mut assessment.derived;
        tallies
            .into_iter()
            .for_each(|stored| derived.tallies = stored);
        meta.into_iter().for_each(|stored| derived.meta = stored);

        let mut found = folder.close()?;
        let pairs = run
            .pairs()
            .map(|pair| self.audit_pair(&pair, &evidence, &mut found));
        let row = Row {
            pairs: pairs.collect::<Result<_>>()?,
            ..assessment.row()
        };
        let lines = self
            .rules
            .sums
            .map(|_| tables::lines(self.set, &run, &evidence, &assessment.derived));
        Ok(Audited { row, lines, found })
    }

    fn audit_pair(&self, pair: &Pair, first: &Evidence, found: &mut Findings) -> Result<PairRow> {
        let mut folder = Folder::open(self.rules, &self.set.pair_path(pair))?;
        // The second run's own audit reports what is wrong with it.
        let second = self.set.run_dir(pair.b.id);
        let second = Evidence {
            calls: second.log().unwrap_or_default().calls,
            labels: Labels::default(),
        };
        let calls = calls(&mut folder)?;
        self.hold_to_plan(&mut folder, &calls, None, &pair.judgings());
        let mut evidence = PairEvidence::new([first, &second], calls);
        texts(&mut folder, &evidence.judged, None)?;

        let mut assessment = assess_pair(pair, &evidence);
        if self.earlier_reader {
            self.adopt_readings(&mut folder, &mut evidence.judged, &assessment.parsed)?;
            assessment = assess_pair(pair, &evidence);
        }
        assessment.tallies.versions = self.versions;
        let derived = store::pair_files(&assessment.tallies, &assessment.parsed);
        for (name, wanted) in derived.filter(|_| !evidence.judged.calls.is_empty()) {
            match name.as_str() {
                names::TALLIES => drop(folder.expect_record::<PairTallies>(&name, &wanted)?),
                _ if self.earlier_reader => {}
                _ => drop(folder.expect_record::<Parsed>(&name, &wanted)?),
            }
        }
        found.add(folder.close()?);
        Ok(assessment.row)
    }

    fn labels(&self, folder: &mut Folder, run: &Run) -> Result<Labels> {
        let mut present = Vec::new();
        for name in names::LABELS {
            present.extend(folder.take_hash(name)?.map(|_| name.to_owned()));
        }
        let Some(name) = present.first() else {
            return Ok(Labels::default());
        };
        let labels = self.set.run_dir(run.id).labels(run, &present);
        Ok(labels
            .map_err(|cause| folder.fault(name, format!("cannot be used: {cause}")))
            .unwrap_or_default())
    }

    /// The calls must be the plan's: to its models as it sets them, and to the mock only if it says so.
    fn hold_to_plan(
        &self,
        folder: &mut Folder,
        calls: &[Call],
        run: Option<&Run>,
        judgings: &[Judging],
    ) {
        let mock = self.set.plan.mock;
        let wrong = |call: &Call| {
            let planned = match call.slot {
                Slot::Target { .. } => run.map(|run| run.model),
                Slot::Judge { number, .. } => judgings
                    .get((number as usize).wrapping_sub(1))
                    .map(|judging| judging.judge),
                Slot::Tool { .. } | Slot::Check { .. } => return None,
            };
            if call.mock && !mock {
                Some(
                    "holds a mock call, but the plan and the summary say that the run set is real"
                        .to_owned(),
                )
            } else if call.inherited {
                None
            } else if mock && !call.mock {
                Some(
                    "holds a real call, but the plan and the summary say that the run set is mock"
                        .to_owned(),
                )
            } else {
                match planned.filter(|model| model.name == call.model) {
                    None => Some(format!(
                        "holds a call to {} that the plan does not",
                        call.model
                    )),
                    Some(_) if call.mock => None,
                    Some(model) => sent::other_setting(model, call),
                }
            }
        };
        calls
            .iter()
            .find_map(wrong)
            .into_iter()
            .for_each(|what| folder.fault(names::CALLS, what));
    }

    /// Lets each stored reading that its reply bears out stand for today's.
    fn adopt_readings(
        &self,
        folder: &mut Folder,
        evidence: &mut Evidence,
        todays: &[Parsed],
    ) -> Result<()> {
        for today in todays {
            let (number, try_number) = (today.number, today.try_number);
            let name = names::judge_parsed(number, try_number);
            let stored = folder.take_record(&name)?;
            let stored = stored.and_then(|stored| folder.parse::<Parsed>(&name, &stored));
            let call = evidence.filled(&Slot::Judge { number, try_number });
            let at = call.and_then(|call| {
                evidence
                    .calls
                    .iter()
                    .position(|other| std::ptr::eq(other, call))
            });
            let (Some(stored), Some(call)) = (stored, at.and_then(|at| evidence.calls.get_mut(at)))
            else {
                continue;
            };
            let shape = |parsed: &Parsed| {
                (
                    parsed.number,
                    parsed.try_number,
                    parsed.questions.clone(),
                    parsed.reading.items.len(),
                )
            };
            if shape(&stored) != shape(today)
                || stored.reading.reader_version != self.versions.reader
            {
                folder.stale(
                    &name,
                    "is not this try's reading by the reader that the summary names",
                );
            } else if !is_borne_out(&stored.reading, call) {
                folder.stale(
                    &name,
                    "holds a verdict that its span of the reply does not bear out",
                );
            } else {
                let items = (1..).zip(stored.reading.items.iter().zip(&today.reading.items));
                for (place, (then, now)) in items.filter(|(_, (then, now))| then.value != now.value)
                {
                    let [then, now] = [then, now]
                        .map(|item| serde_json::to_string(&item.value).unwrap_or_default());
                    folder.difference(
                        &name,
                        format!("has {then} for item {place}, where today's reader gives {now}"),
                    );
                }
                call.reading = Some(Box::new(stored.reading));
            }
        }
        Ok(())
    }
}

fn is_borne_out(reading: &Reading, call: &Call) -> bool {
    let stated = reading
        .items
        .iter()
        .filter_map(|item| Some((item.span, item.value.as_ref()?)));
    let strays = reading
        .unmatched
        .iter()
        .map(|stray| (Some(stray.span), &stray.value));
    stated.chain(strays).all(|(span, value)| {
        call.reply.outcome == Outcome::Answer
            && span.is_some_and(|span| bears_out(&call.reply.text, span, value))
    })
}

fn calls(folder: &mut Folder) -> Result<Vec<Call>> {
    let Some(bytes) = folder.take(names::CALLS)? else {
        if folder.holds(names::TALLIES) || folder.holds(names::TARGET) {
            folder.fault(names::CALLS, MISSING);
        }
        return Ok(Vec::new());
    };
    let log = CallLog::parse(&folder.path(names::CALLS), &bytes)?;
    if let Some(line) = log.damaged.first() {
        folder.fault(names::CALLS, format!("is torn or damaged on line {line}"));
    }
    Ok(log.calls)
}

/// The prompts, answers and replies must be those of the recorded calls.
fn texts(folder: &mut Folder, evidence: &Evidence, run: Option<&Run>) -> Result<()> {
    for (name, text) in store::text_files(evidence) {
        folder.expect_text(&name, text, "the text that calls.jsonl records")?;
    }
    // Text that was made elsewhere may come with a prompt that no call vouches for.
    let imported = evidence.calls.iter().filter(|call| call.inherited);
    let imported = imported.filter_map(|call| Some((names::prompt(&call.slot)?, None)));
    let recorded = store::prompt_files(evidence).into_iter();
    // The passes of a judging share one prompt, which is searched once.
    let mut searched = None;
    for (name, call) in recorded
        .map(|(name, call)| (name, Some(call)))
        .chain(imported)
    {
        let wanted = call.and_then(|call| call.prompt_sha256.as_deref());
        let Some((prompt, hash)) = folder.take_hashed(&name)? else {
            wanted.inspect(|_| folder.fault(&name, MISSING));
            continue;
        };
        let fault = match run {
            _ if wanted.is_some_and(|wanted| wanted != hex(&hash)) => {
                Some("is not the prompt that calls.jsonl records")
            }
            Some(run) if name == names::TARGET_PROMPT => {
                let planned = Message::transcript(run.prompt());
                (planned.as_bytes() != prompt).then_some("is not the prompt that plan.json holds")
            }
            Some(run) if searched.replace(hash) != Some(hash) => call
                .zip(evidence.answer())
                .and_then(|(call, answer)| sent::unshown(run, answer, call, &prompt)),
            _ => None,
        };
        fault.inspect(|fault| folder.fault(&name, *fault));
    }
    Ok(())
}
