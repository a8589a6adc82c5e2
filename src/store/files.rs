//! Reading that a stranger's archive cannot abuse, and writing that a crash cannot tear.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::record::SCHEMA_VERSION;

/// The largest file of a run set that is read.
pub(crate) const MAX_FILE_BYTES: u64 = 512 << 20;

/// Options that neither follow a symbolic link nor wait on a pipe.
pub(super) fn guarded() -> OpenOptions {
    #[cfg_attr(not(unix), expect(unused_mut))]
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    {
        use rustix::fs::OFlags;
        use std::os::unix::fs::OpenOptionsExt;
        options.custom_flags((OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32);
    }
    options
}

/// Opens a plain file within the size limit, and gives its length. None if there is none.
pub(crate) fn open(path: &Path) -> Result<Option<(File, u64)>> {
    let file = match guarded().read(true).open(path) {
        Ok(file) => file,
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(_) if path.is_symlink() => return Err(linked(path)),
        Err(cause) => return Err(Error::io("read", path)(cause)),
    };
    let about = file.metadata().map_err(Error::io("read", path))?;
    if !about.is_file() {
        return Err(Error::input(format!(
            "{} should be a plain file",
            path.display()
        )));
    }
    if about.len() > MAX_FILE_BYTES {
        return Err(Error::input(format!(
            "{} is too large: a run set's files may have at most {} MiB",
            path.display(),
            MAX_FILE_BYTES >> 20
        )));
    }
    Ok(Some((file, about.len())))
}

pub(crate) fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    let Some((mut file, length)) = open(path)? else {
        return Ok(None);
    };
    // With the length known, one read does it. The file may have shrunk since.
    let mut bytes = Vec::with_capacity(length as usize);
    (&mut file)
        .take(length)
        .read_to_end(&mut bytes)
        .map_err(Error::io("read", path))?;
    Ok(Some(bytes))
}

/// Refuses a folder that is really a symbolic link. Returns whether anything is there.
pub(crate) fn check_folder(path: &Path) -> Result<bool> {
    match path.symlink_metadata() {
        Ok(about) if about.is_symlink() => Err(linked(path)),
        found => Ok(found.is_ok()),
    }
}

pub(crate) fn linked(path: &Path) -> Error {
    Error::input(format!(
        "{} is a symbolic link, which a run set never holds; put the file itself there",
        path.display()
    ))
}

#[derive(Deserialize)]
struct Header {
    schema_version: u64,
}

/// Refuses a record of a later format.
pub(crate) fn check_version(path: &Path, version: u64) -> Result<()> {
    if (1..=SCHEMA_VERSION.into()).contains(&version) {
        return Ok(());
    }
    Err(Error::input(format!(
        "{} has schema_version {version}, and this tallybook reads 1 to {SCHEMA_VERSION}; \
         if a newer tallybook wrote it, upgrade",
        path.display()
    )))
}

/// The `schema_version` of a JSON record, where it has one.
pub(crate) fn version_of(json: &[u8]) -> Option<u64> {
    // Our own records open with it, which spares parsing a large one twice.
    let opening = json.strip_prefix(b"{").map(<[u8]>::trim_ascii_start);
    let rest = opening.and_then(|rest| rest.strip_prefix(b"\"schema_version\":"));
    let digits = rest.and_then(|rest| rest.split(|&byte| byte == b',').next());
    let quick = digits.and_then(|digits| str::from_utf8(digits).ok()?.trim().parse().ok());
    quick.or_else(|| Some(serde_json::from_slice::<Header>(json).ok()?.schema_version))
}

/// Reads one of our records. None if there is no such file.
pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    /// Above this, the text is not held in memory beside what it becomes.
    const STREAMED_FROM: u64 = 16 << 20;
    let Some((mut file, length)) = open(path)? else {
        return Ok(None);
    };
    let mut head = Vec::with_capacity(length.min(STREAMED_FROM) as usize);
    let wanted = if length > STREAMED_FROM { 4096 } else { length };
    (&mut file)
        .take(wanted)
        .read_to_end(&mut head)
        .map_err(Error::io("read", path))?;
    let head = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&head);
    version_of(head).map_or(Ok(()), |version| check_version(path, version))?;
    let parsed = if length > STREAMED_FROM {
        serde_json::from_reader(BufReader::new(head.chain(file)))
    } else {
        serde_json::from_slice(head)
    };
    parsed
        .map(Some)
        .map_err(|cause| Error::input(format!("{} is damaged: {cause}", path.display())))
}

/// A record as it is stored: indented, and ending with a newline.
pub(crate) fn json(record: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(2048);
    // Our records have only text for keys, and memory does not fail to take bytes.
    let _ = write_json(&mut bytes, record);
    bytes
}

pub(crate) fn write_json(mut to: impl Write, record: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut to, record)?;
    to.write_all(b"\n")
}

/// Writes a file that can be made again from others, so that tearing it costs nothing.
pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let file = guarded().write(true).create(true).truncate(true).open(path);
    file.and_then(|mut file| file.write_all(bytes))
        .map_err(Error::io("write", path))
}

/// Where [`replace`] prepares a file. The name is fixed, so the next attempt clears a leftover.
pub(crate) fn draft_of(path: &Path) -> PathBuf {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    path.with_file_name(format!(".{name}.tmp"))
}

/// Replaces a file in one step: readers, and a crash, see the old or the new. With `durable`
/// that holds for a power cut too.
pub(crate) fn replace(
    path: &Path,
    durable: bool,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    let draft = draft_of(path);
    let steps = || {
        let file = guarded()
            .write(true)
            .create(true)
            .truncate(true)
            .open(&draft)?;
        let mut writer = BufWriter::with_capacity(64 << 10, file);
        fill(&mut writer)?;
        writer.flush()?;
        if durable {
            writer.get_ref().sync_data()?;
        }
        fs::rename(&draft, path)
    };
    steps().map_err(|cause| {
        let _ = fs::remove_file(&draft);
        Error::io("write", path)(cause)
    })
}

/// Puts everything under `dir` on the disk.
pub(crate) fn flush(dir: &Path) -> Result<()> {
    // One call for the whole file system is far quicker than one for each file.
    #[cfg(target_os = "linux")]
    if File::open(dir).is_ok_and(|dir| rustix::fs::syncfs(dir).is_ok()) {
        return Ok(());
    }
    for entry in walkdir::WalkDir::new(dir) {
        let entry = entry.map_err(Error::io("flush", dir))?;
        let path = entry.path();
        if entry.file_type().is_file() {
            let file = OpenOptions::new().append(true).open(path);
            file.and_then(|file| file.sync_all())
                .map_err(Error::io("flush", path))?;
        } else if let Ok(folder) = File::open(path) {
            // Not every system can flush a folder.
            let _ = folder.sync_all();
        }
    }
    Ok(())
}
