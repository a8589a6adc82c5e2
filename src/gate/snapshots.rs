//! `--update-snapshots`: a run set's answers become the accepted ones.

use std::fs;
use std::path::Path;

use indexmap::IndexMap;

use crate::error::{Error, Result};
use crate::input::Document;
use crate::plan::{Plan, Rule};
use crate::score::Summaries;
use crate::store::{RunSet, files};
use crate::text::{counted, note, warn};

type Answers = IndexMap<String, String>;

/// Has the plan's `snapshot` checks pass any answer. The plan says so, and never changes after.
pub(crate) fn accept(plan: &mut Plan, mock_asked: bool) -> Result<()> {
    if plan.mock && !mock_asked {
        return Err(Error::input(
            "--update-snapshots would accept the mock's made-up answers; set OPENROUTER_KEY, or \
             add --mock if that is meant",
        ));
    }
    let suite = &mut plan.suite;
    let of_cases = suite.cases.iter_mut().flat_map(|case| &mut case.checks);
    for check in suite.checks.iter_mut().chain(of_cases) {
        if let Rule::Snapshot { updating, .. } = &mut check.rule {
            *updating = !check.not;
        }
    }
    Ok(())
}

/// Writes the answers that a run set of this process has accepted. Other entries stay.
pub(crate) fn save(project_dir: &Path, set: &RunSet, summaries: &Summaries) -> Result<()> {
    let mut by_file: IndexMap<&str, Answers> = IndexMap::new();
    let rows = summaries.models.iter().flat_map(|model| &model.rows);
    for (run, row) in set.plan.all_runs().zip(rows) {
        for (check, result) in run.checks().zip(&row.checks) {
            if let Rule::Snapshot { file, updating, .. } = &check.rule
                && *updating
                && result.score.is_some()
                && let Some(answer) = set.run_dir(run.id).evidence(&run)?.answer()
            {
                let key = Rule::snapshot_key(&run.model.name, run.variant(), &run.case.id);
                let first = by_file.entry(file).or_default().entry(key.clone());
                if first.or_insert_with(|| answer.to_owned()).trim() != answer.trim() {
                    warn(format_args!(
                        "{key}: repeat {} differs from the accepted answer, so the next test may fail",
                        run.repeat
                    ));
                }
            }
        }
    }
    for (file, answers) in by_file {
        let changed = merge(&project_dir.join(file), answers)?;
        note(format!("{file}: {} updated", counted(changed, "snapshot")));
    }
    Ok(())
}

/// Returns how many answers are new or changed. With none, the file is left as it is.
fn merge(path: &Path, mut answers: Answers) -> Result<usize> {
    let mut accepted = match path.exists() {
        true => Document::read(path)?.root().parse()?,
        false => Answers::new(),
    };
    answers.retain(|key, answer| accepted.get(key) != Some(answer));
    let changed = answers.len();
    if changed > 0 {
        accepted.extend(answers);
        let folder = path.parent().unwrap_or(path);
        fs::create_dir_all(folder).map_err(Error::io("create", folder))?;
        files::replace(path, true, |to| files::write_json(to, &accepted))?;
    }
    Ok(changed)
}
