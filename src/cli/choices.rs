//! The flags that shape a plan.

use std::path::PathBuf;

use crate::plan::{Choices, MAX_PASSES};

/// Who grades, and with what variables.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Grading")]
pub(super) struct JudgeFlags {
    /// A judge, in place of the configured ones; may be repeated
    #[arg(long = "judge", value_name = "MODEL")]
    pub(super) judges: Vec<String>,
    /// A judge config file, in place of judges/judge-config.json
    #[arg(long = "judges", value_name = "FILE")]
    pub(super) judges_file: Option<PathBuf>,
    /// How many times each judge looks at each answer
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_PASSES)))]
    pub(super) passes: Option<u32>,
    /// Correct the rates for the judges' errors, by this saved output of `calibrate`
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    /// Set one of the suite's variables; may be repeated
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = assignment)]
    pub(super) vars: Vec<(String, String)>,
}

/// Who is asked what, and how often.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Asking")]
pub(super) struct TargetFlags {
    /// A run config file [env: BENCH_CONFIG_PATH]
    #[arg(long, value_name = "FILE")]
    pub(super) config: Option<PathBuf>,
    /// A target, in place of the configured ones; may be repeated
    #[arg(long = "model", value_name = "MODEL")]
    models: Vec<String>,
    /// Repeats of each case
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    runs: Option<u32>,
    /// Only the cases whose id or prompt matches
    #[arg(long, value_name = "PATTERN")]
    grep: Option<String>,
    /// Only the cases with this tag; may be repeated
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
    /// Set the temperature to 0 and drop any penalties
    #[arg(long)]
    deterministic: bool,
    /// Use the built-in mock, even where there is a key
    #[arg(long)]
    pub(super) mock: bool,
}

pub(super) fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let parts = text
        .split_once('=')
        .filter(|(name, _)| !name.trim().is_empty());
    parts
        .map(|(name, value)| (name.trim().to_owned(), value.to_owned()))
        .ok_or("write it as NAME=VALUE")
}

impl JudgeFlags {
    pub(super) fn choices(&self) -> Choices {
        Choices {
            judges: self.judges.clone(),
            judges_file: self.judges_file.clone(),
            passes: self.passes,
            calibration: self.calibration.clone(),
            vars: self.vars.clone(),
            ..Choices::default()
        }
    }
}

impl TargetFlags {
    pub(super) fn choices(&self, judging: &JudgeFlags) -> Choices {
        Choices {
            config: self.config.clone(),
            models: self.models.clone(),
            runs: self.runs,
            grep: self.grep.clone(),
            tags: self.tags.clone(),
            deterministic: self.deterministic,
            ..judging.choices()
        }
    }
}
