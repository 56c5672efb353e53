//! What can go wrong, in words that name the file, the place, the cause and the remedy.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a job stopped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option or a config file is wrong.
    #[error("{0}")]
    Usage(String),
    /// An input cannot be read.
    #[error("{}: {problem}", path.display())]
    #[non_exhaustive]
    Input {
        /// The file or folder at fault.
        path: PathBuf,
        /// The place, the cause and the remedy.
        problem: String,
        /// The system's own error, if that is the cause.
        source: Option<io::Error>,
    },
    /// An output or a scratch file cannot be written.
    #[error("cannot write {}: {problem}", path.display())]
    #[non_exhaustive]
    Output {
        /// The file or folder at fault.
        path: PathBuf,
        /// The cause and the remedy.
        problem: String,
        /// The system's own error, if that is the cause.
        source: Option<io::Error>,
    },
    /// The inputs were read, but the job cannot be done with them.
    #[error("{0}")]
    Data(String),
    /// The [`Monitor`](crate::Monitor) asked for the job to stop.
    #[error("interrupted; no output was written")]
    Cancelled,
    /// A stage of a planned job needs results that its shards have yet to give. Like `io::ErrorKind::WouldBlock`,
    /// it says to come back later. [`Plan`](crate::Plan) does that, so no public function returns it.
    #[doc(hidden)]
    #[error("the job waits for its shards")]
    AwaitingShards,
}

// `io::Error` is not unwind-safe, which would take these traits from `Error`. It is never changed once made, so
// they hold.
impl std::panic::UnwindSafe for Error {}
impl std::panic::RefUnwindSafe for Error {}

impl Error {
    pub(crate) fn input(path: &Path, problem: impl Display) -> Self {
        Self::Input { path: path.to_owned(), problem: problem.to_string(), source: None }
    }

    pub(crate) fn unreadable(path: &Path, cause: io::Error) -> Self {
        Self::input(path, format!("cannot be read: {cause}; check the path and its permissions"))
            .caused_by(cause)
    }

    pub(crate) fn output(path: &Path, problem: impl Display) -> Self {
        Self::Output { path: path.to_owned(), problem: problem.to_string(), source: None }
    }

    pub(crate) fn unwritable(path: &Path, cause: io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, NotFound, QuotaExceeded, StorageFull};
        let remedy = match cause.kind() {
            StorageFull | QuotaExceeded | FileTooLarge => {
                "free some space, or point --output and --work-dir at another disk"
            }
            NotFound => "create the folder first",
            _ => "choose a folder that you can write to",
        };
        Self::output(path, format!("{cause}; {remedy}")).caused_by(cause)
    }

    /// Keeps the system's error as the source of an error about a file.
    pub(crate) fn caused_by(mut self, cause: io::Error) -> Self {
        if let Self::Input { source, .. } | Self::Output { source, .. } = &mut self {
            *source = Some(cause);
        }
        self
    }

    /// A usage error for a misspelt name, with the nearest of the `known` ones.
    pub(crate) fn unknown(kind: &str, name: &str, known: &[&str]) -> Self {
        let nearest = known.iter().min_by_key(|candidate| strsim::damerau_levenshtein(name, candidate));
        Self::Usage(match nearest {
            Some(nearest) => {
                format!("unknown {kind} `{name}`; did you mean `{nearest}`? (known: {})", known.join(", "))
            }
            None => format!("unknown {kind} `{name}`; there are none"),
        })
    }
}
