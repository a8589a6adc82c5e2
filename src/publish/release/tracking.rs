//! Sees to it that git takes in all of a release, and commits and tags it on request.

use std::path::{Component, Path, PathBuf};

use super::Options;
use crate::error::{Error, ErrorKind, Result};
use crate::publish::git::{self, Git, Rules};
use crate::publish::{ignore, index, layout, tables::Table, walk};
use crate::store::{Results, names};
use crate::text::warn;

/// What is to be done about git for one release.
pub(super) struct Tracking {
    /// The repository, and the path of the releases' folder in it, ending in `/` unless empty.
    git: Option<(Git, String)>,
    ignore: Option<IgnoreFile>,
    id: String,
    commit: bool,
    pub(super) tag: Option<String>,
}

struct IgnoreFile {
    path: PathBuf,
    /// The results' folder, from the file's own.
    results: String,
    /// Further lines, which outrank other rules that would keep the release out.
    also: Vec<String>,
    changes: bool,
}

impl IgnoreFile {
    /// The project's, or for results kept elsewhere, that of the repository which holds them.
    fn find(project_dir: &Path, results: &Results) -> Option<Self> {
        let within = |base: &Path, dir: &Path| {
            let relative = dir.strip_prefix(base).ok()?;
            let plain = relative
                .components()
                .all(|part| matches!(part, Component::Normal(_)));
            plain.then(|| (base.join(ignore::FILE), walk::slashed(relative)))
        };
        let real = git::resolved(&results.dir);
        let own = within(&git::resolved(project_dir), &real);
        let (path, results) = own.or_else(|| within(Git::around(&real)?.root(), &real))?;
        Some(Self {
            path,
            results,
            also: Vec::new(),
            changes: false,
        })
    }

    fn mended(&self, held: &[u8]) -> Vec<u8> {
        let also: Vec<&str> = self.also.iter().map(String::as_str).collect();
        ignore::mended(held, &self.results, &also)
    }
}

impl Tracking {
    /// Refuses whatever would go wrong later. `files` is the folder that holds the run set now.
    pub(super) fn prepare(
        project_dir: &Path,
        results: &Results,
        id: &str,
        files: &Path,
        options: &Options,
    ) -> Result<Self> {
        let releases = results.releases();
        let git = Git::around(&releases).and_then(|git| {
            let path = git.relative(&releases)?;
            Some((git, if path.is_empty() { path } else { path + "/" }))
        });
        let tag = options
            .tag
            .clone()
            .map(|name| name.unwrap_or(format!("release/{id}")));
        let mut tracking = Self {
            git,
            ignore: IgnoreFile::find(project_dir, results),
            id: id.to_owned(),
            commit: options.commit || tag.is_some(),
            tag,
        };
        match &tracking.git {
            Some((git, _)) if tracking.commit => {
                git.check_can_commit()?;
                tracking.tag.iter().try_for_each(|tag| {
                    git.has_tag(tag, &tracking.path(names::CHECKSUMS)).map(drop)
                })?;
            }
            Some(_) => {}
            None => {
                let outside = format!(
                    "{} is in no git repository that git can open",
                    git::resolved(&releases).display()
                );
                if tracking.commit {
                    return Err(Error::input(format!(
                        "{outside}; run `git init` there, or leave out --commit and --tag"
                    )));
                }
                warn(format_args!("{outside}, so nothing tracks the release"));
            }
        }
        tracking.choose_rules(results, files)?;
        Ok(tracking)
    }

    /// A file of the release, from the repository's root.
    fn path(&self, file: &str) -> String {
        let releases = self.git.as_ref().map_or("", |(_, releases)| releases);
        format!("{releases}{}/{file}", self.id)
    }

    /// The files under `dir` as the release's, and the index.
    fn paths(&self, results: &Results, dir: &Path) -> Result<Vec<String>> {
        let releases = self.git.as_ref().map_or("", |(_, releases)| releases);
        let own = walk::files_under(dir, dir).map(|name| Ok(self.path(&name?)));
        own.chain(
            [index::JSON, index::page_name(results)].map(|name| Ok(format!("{releases}{name}"))),
        )
        .collect()
    }

    /// Finds the fewest lines with which git skips nothing.
    fn choose_rules(&mut self, results: &Results, files: &Path) -> Result<()> {
        let mut paths = self.paths(results, files)?;
        let tables = Table::ALL.map(|table| format!("{}/{}", layout::TABLES, table.file(1)));
        let added = layout::ADDITIONS
            .into_iter()
            .chain([names::CHECKSUMS])
            .chain(tables.iter().map(String::as_str));
        paths.extend(added.map(|name| self.path(name)));
        let refuse = |skipped: String| {
            Error::new(
                ErrorKind::Check,
                format!("{skipped}, so the release would not be whole in git; narrow that rule"),
            )
        };
        let Some(file) = &mut self.ignore else {
            let skipped = self.git.as_ref().map(|(git, _)| git.skips(&paths, None));
            return skipped
                .transpose()?
                .flatten()
                .map(refuse)
                .map_or(Ok(()), Err);
        };
        let held = ignore::read(&file.path)?;
        let overrides = ignore::overrides(&file.results);
        let is_held = |rule: &&String| {
            String::from_utf8_lossy(&held)
                .lines()
                .any(|line| line == *rule)
        };
        let kept: Vec<String> = overrides.iter().filter(is_held).cloned().collect();
        let mut first_skipped = None;
        for more in [0..0, 0..1, 1..2, 0..2] {
            file.also = kept.clone();
            file.also.extend(
                overrides[more]
                    .iter()
                    .filter(|rule| !kept.contains(rule))
                    .cloned(),
            );
            let mended = file.mended(&held);
            file.changes = mended != held;
            let Some((git, _)) = &self.git else {
                return Ok(());
            };
            let own = git.relative(&file.path);
            match git.skips(&paths, own.as_deref().map(|own| (own, &mended[..])))? {
                Some(skipped) => first_skipped = first_skipped.or(Some(skipped)),
                None => {
                    first_skipped.inspect(|skipped| {
                        warn(format_args!(
                            "{skipped}; a line in {} will outrank it",
                            file.path.display()
                        ))
                    });
                    return Ok(());
                }
            }
        }
        first_skipped.map(refuse).map_or(Ok(()), Err)
    }

    pub(super) fn ignore_step(&self) -> Option<String> {
        let file = self.ignore.as_ref().filter(|file| file.changes)?;
        Some(format!(
            "make {} let releases into git",
            file.path.display()
        ))
    }

    pub(super) fn git_steps(&self) -> impl Iterator<Item = String> {
        let commit = self.commit.then(|| {
            "commit the release, the index and the ignore rule, and nothing else".to_owned()
        });
        commit
            .into_iter()
            .chain(self.tag.iter().map(|tag| format!("tag that commit {tag}")))
    }

    /// Writes the ignore rules, and has git confirm that they work.
    pub(super) fn let_in(&self) -> Result<()> {
        if let Some(file) = &self.ignore {
            ignore::rewrite(&file.path, |held| file.mended(held))?;
        }
        let skipped = self
            .git
            .as_ref()
            .map(|(git, _)| git.skips(&[self.path(names::CHECKSUMS)], None));
        match skipped.transpose()?.flatten() {
            Some(skipped) => Err(Error::new(
                ErrorKind::Check,
                format!("{skipped}; narrow that rule"),
            )),
            None => Ok(()),
        }
    }

    /// Commits and tags, as far as that was asked for and is not done. Returns the commit's id.
    pub(super) fn record(&self, results: &Results) -> Result<Option<String>> {
        let Some((git, _)) = self.git.as_ref().filter(|_| self.commit) else {
            return Ok(None);
        };
        let files = self.paths(results, &results.releases().join(&self.id))?;
        let mend = |held: &[u8]| {
            self.ignore
                .as_ref()
                .map_or(held.to_owned(), |file| file.mended(held))
        };
        let path = self
            .ignore
            .as_ref()
            .and_then(|file| git.relative(&file.path));
        let message = format!("Release {}", self.id);
        let commit = git.commit(
            &files,
            path.map(|path| Rules { path, mend: &mend }).as_ref(),
            &message,
        )?;
        self.tag
            .iter()
            .try_for_each(|tag| git.tag(tag, &self.path(names::CHECKSUMS), &message))?;
        Ok(Some(commit))
    }
}
