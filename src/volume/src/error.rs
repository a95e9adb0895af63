//! The errors of reading and writing files.

/// The result of reading or writing files.
pub type Result<T> = std::result::Result<T, VolumeError>;

/// The reason why a file could not be read or written. Every variant names the file.
#[derive(Debug, thiserror::Error)]
pub enum VolumeError {
    /// The disk or the network failed. A later try may work.
    #[error("cannot access {place}: {cause}")]
    Access {
        /// The path or URL.
        place: String,
        /// What went wrong.
        cause: String,
    },
    /// The content is not what it should be.
    #[error("{place} {problem}")]
    Invalid {
        /// The path or URL.
        place: String,
        /// What is wrong with it, as the rest of a sentence that starts with `place`.
        problem: String,
    },
}

impl VolumeError {
    /// Makes the error for a file that cannot be read or written.
    pub fn access(place: impl ToString, cause: impl ToString) -> Self {
        Self::Access { place: place.to_string(), cause: cause.to_string() }
    }

    /// Makes the error for a file with wrong content. `problem` continues a sentence that starts with
    /// `place`.
    pub fn invalid(place: impl ToString, problem: impl ToString) -> Self {
        Self::Invalid { place: place.to_string(), problem: problem.to_string() }
    }
}
