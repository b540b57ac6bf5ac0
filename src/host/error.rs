//! Why an operation failed.

use std::{fmt, io};

use crate::diag;

pub type Result<T> = std::result::Result<T, Error>;

/// A failure, with a message for people. Unless its kind is [`ErrorKind::Bus`], every entry is as it was.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    cause: Option<io::Error>,
}

/// What a caller can act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The configuration, the program or its entries were refused, or a file could not be written.
    Build,
    /// A name, a value or an index does not suit the program.
    Invalid,
    /// The table has an entry with this key.
    Exists,
    /// The table has no entry with this key.
    NotFound,
    /// The table holds as many entries as it declares, or its hash memory has no place for this key.
    Full,
    /// An entry names the group.
    InUse,
    /// The hardware is not this core.
    WrongBuild,
    /// The hardware's memories hold what no driver wrote.
    Corrupt,
    /// A transfer failed. The driver refuses all else until it is opened again.
    Bus,
}

impl Error {
    pub(super) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), cause: None }
    }

    pub(super) fn bus(address: u32, cause: io::Error) -> Self {
        Self {
            kind: ErrorKind::Bus,
            message: format!("a transfer at {address:#06x} failed"),
            cause: Some(cause),
        }
    }

    /// For diagnostics that have no source line.
    pub(super) fn unplaced(kind: ErrorKind, error: diag::Error) -> Self {
        let lines =
            error.diagnostics.into_iter().flat_map(|first| [first.message].into_iter().chain(first.notes));
        Self::new(kind, lines.collect::<Vec<_>>().join("; "))
    }

    pub(super) fn invalid(error: diag::Error) -> Self {
        Self::unplaced(ErrorKind::Invalid, error)
    }

    /// What a caller can act on.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

pub fn invalid<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::new(ErrorKind::Invalid, message))
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.cause.as_ref().map(|cause| cause as _)
    }
}
