//! One writer for each run set. The system holds the lock, so it ends with its process.

use std::fs::{File, TryLockError};
use std::path::Path;

use crate::error::{Error, Result};

/// The right to write a folder, until dropped.
#[derive(Debug)]
pub(crate) struct Lock(File);

impl Lock {
    pub(crate) fn take(dir: &Path) -> Result<Self> {
        // Locking the folder itself leaves nothing behind, and follows it through a rename.
        // Windows and NFS cannot, so there a file beside the folder stands in.
        let attempt = |file: std::io::Result<File>| {
            let file = file.map_err(TryLockError::Error)?;
            file.try_lock().map(|()| Self(file))
        };
        let taken = match attempt(File::open(dir)) {
            Err(TryLockError::Error(_)) => {
                let name = dir.file_name().unwrap_or_default().to_string_lossy();
                attempt(File::create(dir.with_file_name(format!(".{name}.lock"))))
            }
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

/// A child that is being started shares the open file for a moment, so closing is not enough.
impl Drop for Lock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}
