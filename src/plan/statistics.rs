//! What a plan holds for the statistics: a goal for its intervals, and its judges' known errors.

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Choices, Pairs, Plan};
use crate::error::{Error, Result};
use crate::input::{self, Document};
use crate::record::{CalibrationReport, SCHEMA_VERSION, is_default};
use crate::stats::Confusion;

/// Repeats are added for a model until its intervals are narrow enough.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Precision {
    /// How far an interval may reach either way, out of 100.
    pub(crate) points: f64,
    /// The most repeats of each case.
    pub(crate) max_runs: u32,
}

/// How the plan's judges did on labelled examples.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Calibration {
    /// The run sets that hold the examples, their labels and the judges' replies.
    pub(crate) run_sets: Vec<String>,
    /// The verdicts came from the built-in mock.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) mock: bool,
    /// Who made the labels, where they say.
    pub(crate) labelled_by: Vec<String>,
    /// Over every yes/no example.
    pub(crate) overall: Confusion,
    /// For each of the suite's questions that had examples of its own.
    pub(crate) questions: Pairs<Confusion>,
}

impl Plan {
    /// Freezes in the calibration that the flags name, if any. The judges must be final.
    pub(crate) fn calibrate(&mut self, project_dir: &Path, choices: &Choices) -> Result<()> {
        if let Some(path) = &choices.calibration {
            self.calibration = Some(Calibration::read(&project_dir.join(path), self)?);
        }
        Ok(())
    }
}

impl Calibration {
    /// What the output of `calibrate`, saved in `path`, says of the judges of `plan`.
    fn read(path: &Path, plan: &Plan) -> Result<Self> {
        let name = path.display().to_string();
        let refuse = |why: &str| Error::input(format!("{name} {why}"));
        let remedy =
            "give --calibration a file that holds the JSON output of `tallybook calibrate`";
        if !path.is_file() {
            return Err(refuse(&format!("is not a file; {remedy}")));
        }
        let document = Document::parse(&name, &input::read_text(path)?)?;
        let root = document.root();
        if root.value()["kind"] != "calibration" {
            return Err(refuse(&format!("is not a calibration; {remedy}")));
        } else if root.value()["schema_version"].as_u64() > Some(SCHEMA_VERSION.into()) {
            return Err(refuse(
                "was written by a newer tallybook; upgrade to read it",
            ));
        } else if plan.suite.questions.is_empty() {
            return Err(refuse(
                "corrects yes/no questions, and the suite has none; drop --calibration",
            ));
        }
        let report: CalibrationReport = serde_path_to_error::deserialize(root.data())
            .map_err(|fault| refuse(&format!("is damaged at {fault}; {remedy}")))?;

        let judges = &plan.judges.models;
        let mut ids = Vec::from_iter(judges.iter().map(|judge| judge.id.clone()));
        ids.sort();
        let trials = || report.judges.iter().chain(&report.panel);
        // Two settings of one model differ by name alone.
        let trial = trials().filter(|trial| trial.ids == ids);
        let trial = trial.max_by_key(|trial| judges.iter().any(|judge| judge.name == trial.judge));
        let trial = trial.ok_or_else(|| {
            let measured = Vec::from_iter(trials().map(|trial| trial.ids.join(" + ")));
            refuse(&format!(
                "measures {}, but the judging here is by {}; calibrate that, or change --judge",
                measured.join(", "),
                ids.join(" + ")
            ))
        })?;
        let found = trial.yes_no.as_ref();
        let found =
            found.ok_or_else(|| refuse("holds no yes/no examples, so it corrects nothing"))?;
        let own = plan.suite.questions.iter().filter_map(|asked| {
            let tried = found
                .questions
                .iter()
                .find(|tried| tried.question == asked.text)?;
            Some((asked.text.clone(), tried.confusion))
        });
        Ok(Self {
            overall: found.confusion,
            questions: own.collect(),
            run_sets: report.run_sets,
            mock: report.mock,
            labelled_by: report.labelled_by,
        })
    }

    pub(crate) fn errors_on(&self, question: &str) -> &Confusion {
        self.questions.get(question).unwrap_or(&self.overall)
    }
}
