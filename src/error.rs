//! The ways a job can fail.

/// Why the engine stopped.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    /// A setting that no computation could honour.
    #[error("{0}")]
    Parameter(String),
    /// Arrays that do not fit together, or values beyond the arithmetic's range.
    #[error("{0}")]
    Data(String),
    /// The caller cancelled the job through its [`crate::control::Control`].
    #[error("the job was cancelled")]
    Cancelled,
}

pub type Result<T> = std::result::Result<T, Error>;

/// Refuses an array whose length does not follow from the job's shape.
pub fn expect_length(name: &str, found: usize, expected: usize) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::Data(format!("{name} holds {found} values, but the shape calls for {expected}")))
}
