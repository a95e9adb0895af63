//! Unzips files in memory.

use std::io::{self, Read};

use bytes::Bytes;

/// Unzipping stops after this many bytes, so that a damaged file cannot exhaust the memory.
const LARGEST_UNZIPPED: u64 = 4 << 30;

pub(crate) fn gunzip(bytes: &[u8]) -> io::Result<Bytes> {
    let mut plain = Vec::new();
    flate2::read::MultiGzDecoder::new(bytes).take(LARGEST_UNZIPPED + 1).read_to_end(&mut plain)?;
    if plain.len() as u64 > LARGEST_UNZIPPED {
        return Err(io::Error::other("it unzips to more than 4 GiB"));
    }
    Ok(plain.into())
}

/// Returns whether unzipping these bytes gives a gzip file again.
pub(super) fn holds_gzip(bytes: &[u8]) -> bool {
    let mut start = [0; 2];
    flate2::read::GzDecoder::new(bytes).read_exact(&mut start).is_ok() && start == *b"\x1f\x8b"
}
