//! The user's own git: what it would skip, and a commit of nothing but a release.

use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use super::{ignore, walk};
use crate::error::{Error, ErrorKind, Result};

/// A repository. Paths are from its root, with `/`.
pub(super) struct Git {
    root: PathBuf,
    /// The index to work on in place of the repository's own.
    index: Option<PathBuf>,
}

/// An ignore file, and how to make any version of it hold our rules.
pub(super) struct Rules<'a> {
    pub(super) path: String,
    pub(super) mend: &'a dyn Fn(&[u8]) -> Vec<u8>,
}

/// `path` with its links resolved, as far as it exists.
pub(super) fn resolved(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or(path.to_owned());
    let real = |base: &Path| {
        Some(
            base.canonicalize()
                .ok()?
                .join(path.strip_prefix(base).ok()?),
        )
    };
    path.ancestors().find_map(real).unwrap_or(path)
}

impl Git {
    /// The repository that holds `path`, or would. None also where git is not installed.
    pub(super) fn around(path: &Path) -> Option<Self> {
        let root = resolved(path)
            .ancestors()
            .find(|dir| dir.is_dir())?
            .to_owned();
        let root = Self { root, index: None }
            .say(&["rev-parse", "--show-toplevel"])
            .ok()?;
        Some(Self {
            root: resolved(Path::new(&root)),
            index: None,
        })
    }

    pub(super) fn root(&self) -> &Path {
        &self.root
    }

    pub(super) fn relative(&self, path: &Path) -> Option<String> {
        resolved(path)
            .strip_prefix(&self.root)
            .ok()
            .map(walk::slashed)
    }

    /// Runs git, which may end with any status up to `worst`.
    fn run(&self, arguments: &[&str], input: &[u8], worst: i32) -> Result<Vec<u8>> {
        /// Another git may hold a lock for a moment, such as one that outlived a killed release.
        const WAITS: u32 = 50;
        let failed = |cause: String| {
            let command = arguments.first().unwrap_or(&"");
            Error::new(
                ErrorKind::Io,
                format!("git {command} failed: {}", cause.trim()),
            )
        };
        let attempt = || {
            let mut stdin: File = tempfile::tempfile()?;
            stdin.write_all(input)?;
            stdin.rewind()?;
            let mut command = Command::new("git");
            command
                .current_dir(&self.root)
                .args(arguments)
                .stdin(Stdio::from(stdin));
            command.envs(self.index.iter().map(|index| ("GIT_INDEX_FILE", index)));
            // Killed with us, git would leave its lock behind. At a terminal it must stay in our
            // group, to ask for a passphrase, and there Ctrl-C lets it clean up.
            #[cfg(unix)]
            if !std::io::IsTerminal::is_terminal(&std::io::stdin()) {
                std::os::unix::process::CommandExt::process_group(&mut command, 0);
            }
            command.output()
        };
        let mut waits = 0..WAITS;
        loop {
            let output = attempt().map_err(|cause| failed(cause.to_string()))?;
            if output
                .status
                .code()
                .is_some_and(|code| (0..=worst).contains(&code))
            {
                return Ok(output.stdout);
            }
            let said =
                String::from_utf8_lossy(&[output.stderr, output.stdout].concat()).into_owned();
            if !said.contains(".lock") || waits.next().is_none() {
                let hooked = matches!(arguments.first(), Some(&("commit" | "tag")));
                let hint = if hooked {
                    "; a git hook may have refused it"
                } else {
                    ""
                };
                return Err(failed(match said.trim() {
                    "" => format!("it gave no reason ({}){hint}", output.status),
                    _ => said,
                }));
            }
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    fn say(&self, arguments: &[&str]) -> Result<String> {
        let said = self.run(arguments, b"", 0)?;
        Ok(String::from_utf8_lossy(&said)
            .trim_end_matches(['\r', '\n'])
            .to_owned())
    }

    /// The id of what `name` stands for, if anything.
    fn id(&self, name: &str) -> Option<String> {
        self.say(&["rev-parse", "--quiet", "--verify", name]).ok()
    }

    /// The first of `paths` that git would skip, and by which rule, in words. With `supposing`,
    /// that ignore file is taken to hold those bytes.
    pub(super) fn skips(
        &self,
        paths: &[String],
        supposing: Option<(&str, &[u8])>,
    ) -> Result<Option<String>> {
        let scratch =
            tempfile::tempdir().map_err(Error::io("create", Path::new("a temporary folder")))?;
        let mut tree = self.root.as_path();
        if let Some((supposed, bytes)) = supposing {
            tree = scratch.path();
            let above = paths
                .iter()
                .take(1)
                .flat_map(|path| Path::new(path).ancestors().skip(1));
            let held = above.map(|dir| dir.join(ignore::FILE));
            let held = held.map(|file| (fs::read(self.root.join(&file)).unwrap_or_default(), file));
            for (bytes, file) in held.chain([(bytes.to_owned(), supposed.into())]) {
                let file = tree.join(file);
                let written = fs::create_dir_all(file.parent().unwrap_or(tree))
                    .and_then(|()| fs::write(&file, bytes));
                written.map_err(Error::io("write", &file))?;
            }
        }
        let repository = format!(
            "--git-dir={}",
            self.say(&["rev-parse", "--absolute-git-dir"])?
        );
        let within = Self {
            root: tree.to_owned(),
            index: None,
        };
        let check = |more: &[&str], paths: &[u8]| {
            let usual = [
                &repository,
                "--work-tree=.",
                "check-ignore",
                "--no-index",
                "--stdin",
                "-z",
            ];
            within.run(&[&usual, more].concat(), paths, 1)
        };
        let skipped = check(&[], &joined(paths))?;
        let Some(first) = skipped.split_inclusive(|&byte| byte == 0).next() else {
            return Ok(None);
        };
        let said = String::from_utf8_lossy(&check(&["--verbose"], first)?).into_owned();
        let mut fields = said.split('\0');
        let [file, line, rule, path] = [(); 4].map(|()| fields.next().unwrap_or_default());
        Ok(Some(format!(
            "the rule `{rule}` ({file}, line {line}) makes git skip {}",
            path.trim_start_matches("./")
        )))
    }

    /// Refuses what would make a commit fail, or take in more than the release.
    pub(super) fn check_can_commit(&self) -> Result<()> {
        if ["MERGE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD"]
            .iter()
            .any(|name| self.id(name).is_some())
        {
            return Err(Error::input(
                "git is in the middle of a merge, a cherry-pick or a revert; finish or abort that first",
            ));
        }
        let known = ["GIT_AUTHOR_IDENT", "GIT_COMMITTER_IDENT"]
            .iter()
            .all(|who| self.say(&["var", who]).is_ok());
        known.then_some(()).ok_or_else(|| {
            Error::input(
                "git does not know who commits; set user.name and user.email with `git config`",
            )
        })
    }

    /// Whether `tag` is there already, on a commit that holds `file` as it is now. Any other tag
    /// of that name is refused.
    pub(super) fn has_tag(&self, tag: &str, file: &str) -> Result<bool> {
        let name = format!("refs/tags/{tag}");
        if tag.starts_with('-') || self.say(&["check-ref-format", &name]).is_err() {
            return Err(Error::input(format!(
                "{tag:?} cannot be the name of a git tag; give another with --tag NAME"
            )));
        }
        if self.id(&name).is_none() {
            return Ok(false);
        }
        let held = self.say(&["hash-object", "--no-filters", "--", file]).ok();
        if held.is_some() && held == self.id(&format!("{name}:{file}")) {
            return Ok(true);
        }
        Err(Error::input(format!(
            "the tag {tag} exists, and is never moved; give another with --tag NAME"
        )))
    }

    pub(super) fn tag(&self, tag: &str, file: &str, message: &str) -> Result<()> {
        if self.has_tag(tag, file)? {
            return Ok(());
        }
        let made = self.say(&["tag", "--annotate", "--message", message, tag]);
        made.map(drop)
            .or_else(|error| self.has_tag(tag, file)?.then_some(()).ok_or(error))
    }

    /// Commits `files` and our ignore rules, unless they are committed. Whatever else is staged or
    /// changed stays so, in the ignore file too. Returns the commit's id.
    pub(super) fn commit(
        &self,
        files: &[String],
        rules: Option<&Rules>,
        message: &str,
    ) -> Result<String> {
        self.stage(files, rules)?;
        let scratch =
            tempfile::tempdir().map_err(Error::io("create", Path::new("a temporary folder")))?;
        let index = scratch.path().join("index");
        // The copy knows which files are unchanged, which spares git reading them all.
        let own = self
            .root
            .join(self.say(&["rev-parse", "--git-path", "index"])?);
        fs::copy(&own, &index).map_err(Error::io("read", &own))?;
        let apart = Self {
            root: self.root.clone(),
            index: Some(index),
        };
        match self.id("HEAD") {
            Some(head) => apart.say(&["read-tree", "--reset", &head])?,
            None => apart.say(&["read-tree", "--empty"])?,
        };
        apart.stage(files, rules)?;
        let tree = apart.say(&["write-tree"])?;
        let committed = || self.id("HEAD^{tree}").as_ref() == Some(&tree);
        if !committed() {
            let made = apart.say(&["commit", "--quiet", "--message", message]);
            made.map(drop)
                .or_else(|error| committed().then_some(()).ok_or(error))?;
        }
        self.say(&["rev-parse", "HEAD"])
    }

    fn stage(&self, files: &[String], rules: Option<&Rules>) -> Result<()> {
        self.run(
            &["update-index", "--add", "-z", "--stdin"],
            &joined(files),
            0,
        )?;
        let Some(Rules { path, mend }) = rules else {
            return Ok(());
        };
        match self.run(&["cat-file", "blob", &format!(":0:{path}")], b"", 0) {
            Ok(staged) if mend(&staged) == staged => return Ok(()),
            Ok(staged) => {
                let blob = self.run(&["hash-object", "-w", "--stdin"], &mend(&staged), 0)?;
                self.say(&[
                    "update-index",
                    "--cacheinfo",
                    "100644",
                    String::from_utf8_lossy(&blob).trim(),
                    path,
                ])?
            }
            Err(_) => self.say(&["update-index", "--add", "--", path])?,
        };
        Ok(())
    }
}

/// Paths for `-z --stdin`. The `./` keeps a leading colon from meaning anything.
fn joined(paths: &[String]) -> Vec<u8> {
    paths
        .iter()
        .flat_map(|path| ["./", path, "\0"])
        .flat_map(str::bytes)
        .collect()
}
