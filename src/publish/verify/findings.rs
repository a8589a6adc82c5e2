//! What an audit found.

use schemars::JsonSchema;
use serde::Serialize;

/// The most remarks of one kind that are kept. The rest are only counted.
const KEPT: usize = 1000;

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub(crate) struct Remark {
    /// From the run set's folder.
    pub(crate) file: String,
    pub(crate) message: String,
}

#[derive(Debug, Default, Serialize, JsonSchema)]
pub(crate) struct Findings {
    /// How many files were checked.
    pub(crate) files: u64,
    pub(crate) problem_count: u64,
    /// What fails the verification: the first 1000.
    pub(crate) problems: Vec<Remark>,
    pub(crate) difference_count: u64,
    /// What this version would give differently, or could not check: the first 1000.
    pub(crate) differences: Vec<Remark>,
    /// The first of the problems that deriving the files again would not mend.
    #[serde(skip)]
    pub(crate) faults: Vec<Remark>,
}

impl std::fmt::Display for Remark {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.file, self.message)
    }
}

fn keep(kept: &mut Vec<Remark>, more: impl IntoIterator<Item = Remark>) {
    kept.extend(more.into_iter().take(KEPT.saturating_sub(kept.len())));
}

impl Findings {
    /// A problem with the evidence, or with the set of files.
    pub(super) fn fault(&mut self, file: String, message: impl Into<String>) {
        let message = message.into();
        self.stale(file.clone(), &message);
        keep(&mut self.faults, [Remark { file, message }]);
    }

    /// A problem with a derived file.
    pub(super) fn stale(&mut self, file: String, message: impl Into<String>) {
        let message = message.into();
        self.problem_count += 1;
        keep(&mut self.problems, [Remark { file, message }]);
    }

    pub(super) fn difference(&mut self, file: String, message: impl Into<String>) {
        let message = message.into();
        self.difference_count += 1;
        keep(&mut self.differences, [Remark { file, message }]);
    }

    /// Whether `file` has been reported with this problem.
    pub(super) fn says(&self, file: &str, message: &str) -> bool {
        self.problems
            .iter()
            .any(|said| said.file == file && said.message == message)
    }

    pub(super) fn add(&mut self, other: Self) {
        self.files += other.files;
        self.problem_count += other.problem_count;
        self.difference_count += other.difference_count;
        keep(&mut self.problems, other.problems);
        keep(&mut self.differences, other.differences);
        keep(&mut self.faults, other.faults);
    }
}
