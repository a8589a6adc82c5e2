//! Another runner's archive: the same text files in each run's folder, and no plan.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::{RunDir, RunSet, files, names};
use crate::error::{Error, Result};
use crate::input;
use crate::plan::Run;
use crate::record::{Labels, Slot};
use crate::text::warn;

/// One run of such an archive.
#[derive(Debug)]
pub(crate) struct ForeignRun {
    dir: RunDir,
    /// The number in its folder's name.
    pub(crate) number: Option<u32>,
    /// The `N` and the `K` of each judge's reply, in order.
    pub(crate) replies: Vec<(u32, u32)>,
    is_link: bool,
}

/// One reply of a judge, and the prompt where that was kept.
pub(crate) struct ForeignReply {
    pub(crate) text: String,
    pub(crate) prompt: Option<Vec<u8>>,
}

impl RunSet {
    /// The run set in `dir`, or None if that holds no plan, or only some other program's.
    pub(crate) fn open_if_ours(dir: &Path) -> Result<Option<Self>> {
        let fault = match Self::open(dir) {
            Ok(set) => return Ok(Some(set)),
            Err(fault) => fault,
        };
        let Some(plan) = files::read(&dir.join(names::PLAN))? else {
            return Ok(None);
        };
        let head = String::from_utf8_lossy(&plan[..plan.len().min(1000)]);
        let is_json = || serde_json::from_slice::<serde::de::IgnoredAny>(&plan).is_ok();
        match head.contains("\"tallybook\"") || !is_json() {
            true => Err(fault),
            false => Ok(None),
        }
    }
}

/// `7`, `run-7` and `run_007` are all run 7.
fn number_of(path: &Path) -> Option<u32> {
    let name = path.file_name()?.to_str()?.to_lowercase();
    let digits = name.strip_prefix("run").unwrap_or(&name);
    digits.trim_start_matches(['-', '_', ' ']).parse().ok()
}

/// Each model's runs in order, by the folders that lead to them. Links are not followed.
pub(crate) fn foreign_runs(root: &Path) -> Result<BTreeMap<String, Vec<ForeignRun>>> {
    let mut found: BTreeMap<PathBuf, Vec<(u32, u32)>> = BTreeMap::new();
    let (mut numbered, mut links) = (Vec::new(), HashSet::new());
    let walk = walkdir::WalkDir::new(root).min_depth(1).into_iter();
    for entry in walk.filter_entry(|entry| !entry.file_name().to_string_lossy().starts_with('.')) {
        let Ok(entry) = entry.inspect_err(|cause| warn(cause)) else {
            continue;
        };
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy());
        let reply = names::parse_judge_file(&name).filter(|(_, part, _)| *part == "response");
        let reply = reply.filter(|_| name.ends_with(".txt"));
        if reply.is_some() || [names::TARGET, names::TARGET_PROMPT].contains(&&*name) {
            let replies = found.entry(path.parent().unwrap_or(root).to_owned());
            let replies = replies.or_default();
            replies.extend(reply.map(|(number, _, try_number)| (number, try_number)));
        } else if entry.file_type().is_symlink() {
            warn(format_args!(
                "{} is a link, and is not followed",
                path.display()
            ));
            links.insert(path.to_owned());
        }
        if !entry.file_type().is_file() && number_of(path).is_some() {
            numbered.push(path.to_owned());
        }
    }
    // A numbered folder beside runs is one too, though all its files are lost.
    let homes: HashSet<&Path> = found.keys().filter_map(|run| run.parent()).collect();
    let leads: HashSet<&Path> = homes.iter().flat_map(|home| home.ancestors()).collect();
    numbered.retain(|path| {
        path.parent().is_some_and(|home| homes.contains(home)) && !leads.contains(path.as_path())
    });
    for path in numbered {
        found.entry(path).or_default();
    }

    let own_name = root.canonicalize().map_err(Error::io("read", root))?;
    let own_name = own_name.file_name().unwrap_or_default().to_string_lossy();
    let mut models: BTreeMap<String, Vec<ForeignRun>> = BTreeMap::new();
    for (path, mut replies) in found {
        let home = path.parent().and_then(|home| home.strip_prefix(root).ok());
        let folders = home
            .into_iter()
            .flatten()
            .map(|part| part.to_string_lossy());
        let model = Some(folders.collect::<Vec<_>>().join("/")).filter(|name| !name.is_empty());
        replies.sort_unstable();
        let runs = models.entry(model.unwrap_or_else(|| own_name.to_string()));
        runs.or_default().push(ForeignRun {
            number: number_of(&path),
            is_link: links.contains(&path),
            dir: RunDir::new(path),
            replies,
        });
    }
    for runs in models.values_mut() {
        runs.sort_by_key(|run| run.number.unwrap_or(u32::MAX));
    }
    Ok(models)
}

impl ForeignRun {
    pub(crate) fn path(&self) -> &Path {
        &self.dir.path
    }

    fn text(&self, name: &str) -> Result<String> {
        if self.is_link {
            return Err(files::linked(self.path()));
        }
        let path = self.path().join(name);
        let fault = |what: &str| Error::input(format!("{} {what}", path.display()));
        let bytes = self.dir.read(name)?.ok_or_else(|| fault("is not there"))?;
        // Programs write these files, so bytes that are in no marked encoding are damage.
        if [b"\xEF\xBB", b"\xFF\xFE", b"\xFE\xFF"]
            .iter()
            .any(|mark| bytes.starts_with(*mark))
        {
            return input::decode(&bytes, &path.display().to_string());
        }
        let text = String::from_utf8(bytes)
            .ok()
            .filter(|text| !text.contains('\0'));
        text.ok_or_else(|| fault("is not UTF-8 text"))
    }

    pub(crate) fn prompt(&self) -> Result<String> {
        self.text(names::TARGET_PROMPT)
    }

    pub(crate) fn answer(&self) -> Result<String> {
        self.text(names::TARGET)
    }

    pub(crate) fn reply(&self, number: u32, try_number: u32) -> Result<ForeignReply> {
        let prompt = names::prompt(&Slot::Judge { number, try_number });
        Ok(ForeignReply {
            text: self.text(&names::judge_response(number, try_number))?,
            prompt: prompt.and_then(|name| self.dir.read(&name).ok()?),
        })
    }

    pub(crate) fn labels(&self, run: &Run) -> Result<Labels> {
        self.dir.labels(run, &self.dir.names()?)
    }
}
