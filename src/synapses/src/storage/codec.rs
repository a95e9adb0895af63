//! Converts values to postcard's bytes and back.

use graph::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::scratch_failed;

/// Appends the encoding of `value` to `bytes`.
pub(crate) fn encode(value: &impl Serialize, bytes: Vec<u8>) -> Vec<u8> {
    postcard::to_extend(value, bytes).expect("postcard can encode every type of this crate")
}

/// Decodes a record that was read from a temporary file.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(scratch_failed)
}
