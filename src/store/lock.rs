//! One writer for each run set. The system holds the lock, so it ends with its process.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// The right to write a folder, until dropped.
#[derive(Debug)]
pub(crate) struct Lock(File);

impl Lock {
    /// Whether a process is writing `dir`, where the system can tell. The writer is not disturbed.
    pub(crate) fn is_held(dir: &Path) -> bool {
        let mut files = [dir.to_owned(), stand_in(dir)]
            .into_iter()
            .flat_map(File::open);
        files.any(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    pub(crate) fn take(dir: &Path) -> Result<Self> {
        // Locking the folder itself leaves nothing behind, and follows it through a rename.
        // Windows and NFS cannot, so there a file beside the folder stands in.
        let attempt = |file: std::io::Result<File>| {
            let file = file.map_err(TryLockError::Error)?;
            file.try_lock().map(|()| Self(file))
        };
        let taken = match attempt(File::open(dir)) {
            Err(TryLockError::Error(_)) => attempt(File::create(stand_in(dir))),
            taken => taken,
        };
        taken.map_err(|cause| match cause {
            TryLockError::WouldBlock => Error::input(format!(
                "{} is in use: another tallybook process is writing it; wait for that to end, or stop it",
                dir.display()
            )),
            TryLockError::Error(cause) => Error::io("lock", dir)(cause),
        })
    }
}

fn stand_in(dir: &Path) -> PathBuf {
    let name = dir.file_name().unwrap_or_default().to_string_lossy();
    dir.with_file_name(format!(".{name}.lock"))
}

/// A child that is being started shares the open file for a moment, so closing is not enough.
impl Drop for Lock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}
