//! Makes a release's own files, and moves or copies the run set into place with them.
//!
//! They are made in a stage beside the source. A release appears by one rename, once it has been
//! verified and flushed; until then the source is an ordinary run set.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use crate::error::{Error, ErrorKind, Result};
use crate::publish::layout::{self, ADDITIONS, DRAFT_CHECKSUMS, Release};
use crate::publish::{sums, tables, verify, walk};
use crate::record::Summary;
use crate::store::{RunSet, files, names};
use crate::text::warn;

/// GitHub warns of a file from this size, and refuses one of twice as much.
const LARGE_BYTES: u64 = 50 << 20;

/// Writes all that a release adds to `set` into the empty folder `stage`.
pub(super) fn stage(
    set: &RunSet,
    summary: &Summary,
    release: &Release,
    stage: &Path,
) -> Result<()> {
    let parts = tables::write(set, stage, tables::PART_BYTES)?;
    files::write(&stage.join(layout::RECORD), &files::json(release))?;
    for (name, bytes) in layout::documents(&set.plan, summary, release, &parts) {
        files::write(&stage.join(name), &bytes)?;
    }
    let added = walk::files_under(stage, stage).map(|name| (stage, name));
    let added: Vec<_> = added.collect();
    let own = walk::files_under(&set.dir, &set.dir).map(|name| (set.dir.as_path(), name));
    let line = |(root, name): (&Path, Result<String>)| {
        let name = name?;
        let path = root.join(&name);
        warn_if_large(&path);
        let hash =
            sums::hash_file(&path)?.ok_or_else(|| Error::io("read", &path)("it has gone"))?;
        Ok(sums::line(&name, &hash))
    };
    let path = stage.join(DRAFT_CHECKSUMS);
    let mut list = io::BufWriter::new(fs::File::create(&path).map_err(Error::io("write", &path))?);
    walk::in_order(added.into_iter().chain(own), line, |line| {
        list.write_all(line.as_bytes())
            .map_err(Error::io("write", &path))
    })?;
    list.flush().map_err(Error::io("write", &path))?;
    warn_if_large(&path);
    Ok(())
}

fn warn_if_large(path: &Path) {
    if path
        .metadata()
        .is_ok_and(|about| about.len() >= LARGE_BYTES)
    {
        warn(format_args!(
            "{} has 50 MiB or more; GitHub warns of that, and wants Git LFS from 100 MiB",
            path.display()
        ));
    }
}

/// Whether a rename from `from` into `to` can work, as far as the system tells beforehand.
pub(super) fn can_rename(from: &Path, to: &Path) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let device = |path: &Path| {
            path.ancestors()
                .find_map(|dir| dir.metadata().ok())
                .map(|about| about.dev())
        };
        device(from) == device(to)
    }
    #[cfg(not(unix))]
    {
        from.components().next() == to.components().next()
    }
}

/// Renames `source`, sealed, to `release`. Returns false, with both as they were, if the system
/// will not rename it.
pub(super) fn rename(source: &Path, stage: &Path, release: &Path) -> Result<bool> {
    // The draft of the checksums comes first and goes last, as it marks the others as leftovers.
    let names = || [DRAFT_CHECKSUMS].into_iter().chain(ADDITIONS);
    let steps = || {
        names().try_for_each(|name| move_to(&stage.join(name), &source.join(name)))?;
        check_and_seal(source)?;
        Ok(fs::rename(source, release).is_ok())
    };
    match steps() {
        Ok(true) => Ok(true),
        Ok(false) => {
            move_to(
                &source.join(names::CHECKSUMS),
                &source.join(DRAFT_CHECKSUMS),
            )?;
            names()
                .rev()
                .try_for_each(|name| move_to(&source.join(name), &stage.join(name)))?;
            Ok(false)
        }
        Err(error) => unseal(source).and(Err(error)),
    }
}

/// Copies `source`, sealed, to `release`.
pub(super) fn copy(source: &Path, stage: &Path, release: &Path) -> Result<()> {
    let draft = files::draft_of(release);
    let steps = || {
        remove(&draft)?;
        fs::create_dir(&draft).map_err(Error::io("create", &draft))?;
        [source, stage]
            .iter()
            .try_for_each(|from| copy_contents(from, &draft))?;
        check_and_seal(&draft)?;
        move_to(&draft, release)
    };
    steps().inspect_err(|_| drop(remove(&draft)))
}

fn copy_contents(from: &Path, to: &Path) -> Result<()> {
    let options = fs_extra::dir::CopyOptions::new().content_only(true);
    fs_extra::dir::copy(from, to, &options)
        .map(drop)
        .map_err(Error::io("copy to", to))
}

fn check_and_seal(dir: &Path) -> Result<()> {
    files::flush(dir)?;
    if let Some(problem) = verify::draft(dir)?.problems.first() {
        return Err(Error::new(
            ErrorKind::Check,
            format!(
                "the release came out wrong, so it was not made: {problem}. Did a file change meanwhile?"
            ),
        ));
    }
    move_to(&dir.join(DRAFT_CHECKSUMS), &dir.join(names::CHECKSUMS))
}

/// Takes out of a run set what a release that was cut short has left in it.
pub(super) fn unseal(dir: &Path) -> Result<()> {
    let (sealed, draft) = (dir.join(names::CHECKSUMS), dir.join(DRAFT_CHECKSUMS));
    if sealed.exists() {
        move_to(&sealed, &draft)?;
    }
    if draft.exists() {
        ADDITIONS
            .iter()
            .try_for_each(|name| remove(&dir.join(name)))?;
    }
    remove(&draft)
}

pub(super) fn move_to(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).map_err(Error::io("move", from))
}

/// Removes a file or a folder, if there is one.
pub(super) fn remove(path: &Path) -> Result<()> {
    let removed = match path.symlink_metadata() {
        Ok(about) if about.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(_) => Ok(()),
    };
    removed.map_err(Error::io("remove", path))
}
