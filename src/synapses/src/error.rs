//! Builds the errors that all layers of this crate return.

use graph::Error;
use volume::VolumeError;

/// Makes the error for a request that is wrong or cannot be carried out.
pub(crate) fn refused(why: impl Into<String>) -> Error {
    Error::Refused(why.into())
}

/// Makes the error for a temporary file, or for an encoder that can fail only if such a file does.
pub(crate) fn scratch_failed(cause: impl ToString) -> Error {
    VolumeError::access("a temporary file", cause).into()
}
