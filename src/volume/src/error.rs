//! Why a file could not be used.

/// The result of reading or writing bulk data.
pub type Result<T> = std::result::Result<T, VolumeError>;

/// A failure with bulk data. Each names the file.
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
        /// The rest of the sentence.
        problem: String,
    },
}

impl VolumeError {
    /// For a file that cannot be read or written.
    pub fn access(place: impl ToString, cause: impl ToString) -> Self {
        Self::Access { place: place.to_string(), cause: cause.to_string() }
    }

    /// `problem` continues a sentence that starts with `place`.
    pub fn invalid(place: impl ToString, problem: impl ToString) -> Self {
        Self::Invalid { place: place.to_string(), problem: problem.to_string() }
    }
}
