//! The one error type: a message written for the user, and what kind of trouble it is.

use std::fmt;
use std::path::Path;

/// The result of anything in tallybook that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of trouble an [`Error`] reports.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A flag, a file or a setting is wrong. Nothing was spent.
    Input,
    /// A file or a program could not be used.
    Io,
    /// A verification or a safety check said no.
    Check,
    /// Work stopped midway, and the run set can be resumed.
    Incomplete,
    /// The user asked to leave at once.
    Interrupted,
}

/// A failure, with a message that names the place and the remedy.
#[derive(Debug, Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { kind, message }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    /// For `map_err`: "cannot {action} {path}: {cause}".
    pub(crate) fn io<'a, E: fmt::Display>(
        action: &'a str,
        path: &'a Path,
    ) -> impl FnOnce(E) -> Self + 'a {
        move |cause| {
            let message = format!("cannot {action} {}: {cause}", path.display());
            Self::new(ErrorKind::Io, message)
        }
    }

    /// What kind of trouble this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
