//! Unzips files in memory.

use std::io::{self, Read};

use bytes::Bytes;

/// Unzipping stops after this many bytes, so that a damaged file cannot exhaust the memory.
const LARGEST_UNZIPPED: u64 = 4 << 30;

pub(crate) fn gunzip(bytes: &[u8]) -> io::Result<Bytes> {
    let mut plain = Vec::new();
    flate2::read::MultiGzDecoder::new(bytes).take(LARGEST_UNZIPPED).read_to_end(&mut plain)?;
    Ok(plain.into())
}
