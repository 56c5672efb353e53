//! How a caller watches and stops a job. The library itself never prints.

/// Receives the progress of a job. Any thread may call it.
pub trait Monitor: Send + Sync {
    /// A stage begins, and the one before it has ended.
    fn stage(&self, _stage: &Stage) {}

    /// The current stage has done `_amount` more of its total.
    fn advance(&self, _amount: u64) {}

    /// Something deserves the user's attention. The report lists it too.
    fn warning(&self, _message: &str) {}

    /// Polled between tiles. Once it is true the job tidies up and returns
    /// [`Error::Cancelled`](crate::Error::Cancelled).
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// One step of a job.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Stage<'a> {
    /// What it does, such as `reading`. For display only.
    pub name: &'a str,
    /// How much there is to do; 0 when that is not known.
    pub total: u64,
    /// What the total counts.
    pub unit: Unit,
}

/// What a [`Stage`] counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// Bytes of input.
    Bytes,
    /// Tile jobs.
    Tiles,
}
