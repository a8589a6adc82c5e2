//! One run set's folder: its plan and its summaries.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Lock, Results, RunDir, Started, files, names};
use crate::error::{Error, Result};
use crate::plan::{Pair, Plan, RunId};
use crate::record::{Batches, ModelFile, Summary};

/// A run set on disk, with its plan.
#[derive(Debug)]
pub(crate) struct RunSet {
    pub(crate) dir: PathBuf,
    pub(crate) plan: Plan,
    /// Each model's folder.
    pub(crate) folders: Vec<String>,
    lock: Option<Lock>,
}

/// A locked run set under a hidden name. Dropped before it appears, it leaves nothing.
pub(crate) struct Draft {
    /// First, so that the folder goes while it is still locked.
    scratch: Scratch,
    pub(crate) set: RunSet,
    results: Results,
}

struct Scratch(Option<PathBuf>);

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = self.0.as_ref().map(fs::remove_dir_all);
    }
}

impl Draft {
    pub(crate) fn new(results: &Results, plan: Plan) -> Result<Self> {
        let dir = results.vacant(&plan.run_set)?;
        if let Some(flaw) = plan.flaw() {
            return Err(Error::input(format!("this plan cannot be run: {flaw}")));
        }
        let hidden = files::draft_of(&dir);
        fs::create_dir_all(&hidden).map_err(Error::io("create", &dir))?;
        let draft = Self {
            set: RunSet::new(hidden.clone(), plan, Some(Lock::take(&hidden)?)),
            scratch: Scratch(Some(hidden.clone())),
            results: results.clone(),
        };
        // A process that was killed here may have left files.
        let left = fs::read_dir(&hidden).map_err(Error::io("read", &hidden))?;
        for path in left.flatten().map(|entry| entry.path()) {
            let removed = fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path));
            removed.map_err(Error::io("remove", &path))?;
        }
        draft.set.save_plan()?;
        Ok(draft)
    }

    /// Gives the run set its name, and before that the note that it was `started` here.
    pub(crate) fn appear(mut self, started: Option<&Started>) -> Result<RunSet> {
        let dir = self.results.vacant(&self.set.plan.run_set)?;
        started.inspect(|started| started.save(&dir, &self.set.plan));
        fs::rename(&self.set.dir, &dir).map_err(Error::io("create", &dir))?;
        self.scratch.0 = None;
        // Where a file beside the folder stands in for its lock, that goes by the folder's name.
        if let Ok(lock) = Lock::take(&dir) {
            self.set.lock = Some(lock);
        }
        self.set.dir = dir;
        Ok(self.set)
    }
}

impl RunSet {
    fn new(dir: PathBuf, plan: Plan, lock: Option<Lock>) -> Self {
        let folders = names::model_folders(plan.models.iter().map(|model| model.name.as_str()));
        Self {
            dir,
            plan,
            folders,
            lock,
        }
    }

    /// Opens a run set for reading.
    pub(crate) fn open(dir: &Path) -> Result<Self> {
        let path = dir.join(names::PLAN);
        let plan: Plan = files::read_json(&path)?.ok_or_else(|| {
            Error::input(format!(
                "{} is not a run set: it has no {}. For another runner's archive, use \
                 `tallybook rescore` with --suite",
                dir.display(),
                names::PLAN
            ))
        })?;
        let bad_id = || {
            names::check_id(&plan.run_set)
                .err()
                .map(|fault| fault.to_string())
        };
        if let Some(flaw) = plan.flaw().or_else(bad_id) {
            return Err(Error::input(format!(
                "{} is damaged: {flaw}",
                path.display()
            )));
        }
        let set = Self::new(dir.to_owned(), plan, None);
        for folder in &set.folders {
            files::check_folder(&dir.join(folder))?;
        }
        Ok(set)
    }

    /// Opens a run set for writing, which only one process may do at a time.
    pub(crate) fn open_locked(dir: &Path) -> Result<Self> {
        let lock = Lock::take(dir)?;
        let mut set = Self::open(dir)?;
        set.lock = Some(lock);
        Ok(set)
    }

    /// Whether this is a release, which nothing may change.
    pub(crate) fn is_sealed(&self) -> bool {
        self.dir.join(names::CHECKSUMS).exists()
    }

    pub(crate) fn save_plan(&self) -> Result<()> {
        files::replace(&self.dir.join(names::PLAN), true, |to| {
            files::write_json(to, &self.plan)
        })
    }

    pub(crate) fn batches(&self) -> Result<Option<Batches>> {
        files::read_json(&self.dir.join(names::BATCHES))
    }

    pub(crate) fn save_batches(&self, batches: &Batches) -> Result<()> {
        files::replace(&self.dir.join(names::BATCHES), true, |to| {
            files::write_json(to, batches)
        })?;
        files::flush(&self.dir)
    }

    /// A run's folder, relative to the run set's.
    pub(crate) fn run_path(&self, id: RunId) -> String {
        format!("{}/{}", self.folders[id.model], id.number)
    }

    pub(crate) fn run_dir(&self, id: RunId) -> RunDir {
        RunDir::new(self.dir.join(self.run_path(id)))
    }

    /// A pair's folder, relative to the run set's.
    pub(crate) fn pair_path(&self, pair: &Pair) -> String {
        format!(
            "{}/{}/{}",
            names::PAIRS,
            self.folders[pair.a.id.model],
            self.run_path(pair.b.id)
        )
    }

    pub(crate) fn pair_dir(&self, pair: &Pair) -> Result<RunDir> {
        let path = self.dir.join(self.pair_path(pair));
        for folder in path.ancestors().take(4) {
            files::check_folder(folder)?;
        }
        Ok(RunDir::new(path))
    }

    /// The model with this name or folder.
    pub(crate) fn model_named(&self, name: &str) -> Option<usize> {
        let by_name = self.plan.models.iter().position(|model| model.name == name);
        by_name.or_else(|| self.folders.iter().position(|folder| folder == name))
    }

    /// The summary stored in `dir`. None while the run set is being written, or after a crash.
    pub(crate) fn stored_summary(dir: &Path) -> Result<Option<Summary>> {
        files::read_json(&dir.join(names::SUMMARY))
    }

    pub(crate) fn stored_model(&self, model: usize) -> Result<Option<ModelFile>> {
        files::read_json(&self.dir.join(&self.folders[model]).join(names::SUMMARY))
    }

    /// Removes the summary before more calls are made, so that a stale one is never believed.
    pub(crate) fn withdraw_summary(&self) -> Result<()> {
        let path = self.dir.join(names::SUMMARY);
        match fs::remove_file(&path) {
            Err(cause) if path.exists() => Err(Error::io("remove", &path)(cause)),
            _ => Ok(()),
        }
    }

    /// Writes the summaries, the run set's last, and puts the whole run set on the disk.
    pub(crate) fn save_summaries(&self, summary: &Summary, models: &[ModelFile]) -> Result<()> {
        for (folder, model) in self.folders.iter().zip(models) {
            let dir = self.dir.join(folder);
            fs::create_dir_all(&dir).map_err(Error::io("create", &dir))?;
            files::replace(&dir.join(names::SUMMARY), false, |to| {
                files::write_json(to, model)
            })?;
        }
        files::replace(&self.dir.join(names::SUMMARY), false, |to| {
            files::write_json(to, summary)
        })?;
        let _ = fs::remove_file(files::draft_of(&self.dir.join(names::PLAN)));
        files::flush(&self.dir)
    }

    /// Keeps a damaged file's bytes outside the run set, and says where.
    pub(crate) fn set_aside(&self, relative: &str, bytes: &[u8]) -> Result<PathBuf> {
        let stamp = jiff::Timestamp::now().as_millisecond();
        let attic = self.dir.with_file_name(".damaged").join(&self.plan.run_set);
        let path = attic.join(format!("{relative}.{stamp}"));
        let folder = path.parent().unwrap_or(&attic);
        fs::create_dir_all(folder).map_err(Error::io("create", folder))?;
        files::write(&path, bytes).map(|()| path)
    }
}
