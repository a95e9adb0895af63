//! The envelope around every stored value: a format version, a compression byte, the payload and a checksum.

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use store::{Cell, Key, Row, RowWrite, Timestamp};

use crate::error::{Error, Result};

const VERSION: u8 = 1;
const PLAIN: u8 = 0;
const ZSTD: u8 = 1;
const COMPRESS_FROM_BYTES: usize = 2048;

/// The checksum also covers where the record is stored, so a value found under the wrong key counts as damaged.
fn checksum(place: &[u8], body: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(place);
    hasher.update(body);
    hasher.finalize().to_le_bytes()
}

/// Encodes a value as a record. `place` is the row key or the file name that it will be stored under.
///
/// # Panics
///
/// Panics if postcard cannot serialize the type, such as a sequence of unknown length.
pub fn encode<T: Serialize + ?Sized>(place: &[u8], value: &T) -> Bytes {
    let mut bytes = postcard::to_extend(value, vec![VERSION, PLAIN]).expect("records can be serialized");
    if bytes.len() >= COMPRESS_FROM_BYTES {
        let packed = zstd::bulk::compress(&bytes[2..], 1).expect("compressing in memory works");
        bytes = [&[VERSION, ZSTD], &packed[..]].concat();
    }
    bytes.extend(checksum(place, &bytes));
    bytes.into()
}

fn damaged(place: &[u8], fault: &str) -> Error {
    Error::damaged(format!("the record at {} {fault}", place.escape_ascii()))
}

fn verified<'a>(place: &[u8], bytes: &'a [u8]) -> Result<&'a [u8]> {
    let body = bytes.split_last_chunk().filter(|&(body, sum)| *sum == checksum(place, body));
    Ok(body.ok_or_else(|| damaged(place, "fails its checksum"))?.0)
}

/// Returns the same record with the checksum that it needs under another key.
pub(crate) fn moved(from: &[u8], to: &[u8], bytes: &[u8]) -> Result<Bytes> {
    verified(from, bytes).map(|body| [body, &checksum(to, body)].concat().into())
}

/// Decompresses a frame in one call, which is much faster than a stream for a small record.
fn unpacked(frame: &[u8]) -> Option<Vec<u8>> {
    let mut plain = Vec::new();
    plain.try_reserve_exact(zstd::zstd_safe::get_frame_content_size(frame).ok()??.try_into().ok()?).ok()?;
    zstd::zstd_safe::decompress(&mut plain, frame).ok().map(|_| plain)
}

/// Decodes a record that [`encode`] made for the same `place`.
///
/// # Errors
///
/// Fails with [`Error::Store`] if the bytes are damaged or were encoded for another place, and with
/// [`Error::Refused`] if they have the format of a later release.
pub fn decode<T: DeserializeOwned>(place: &[u8], bytes: &[u8]) -> Result<T> {
    let value = match verified(place, bytes)? {
        [VERSION, PLAIN, payload @ ..] => postcard::from_bytes(payload).ok(),
        [VERSION, ZSTD, payload @ ..] => {
            unpacked(payload).and_then(|plain| postcard::from_bytes(&plain).ok())
        }
        [version, ..] if *version > VERSION => {
            return Err(Error::Refused(format!(
                "the data has format {version}, which needs a newer chunkedgraph"
            )));
        }
        _ => None,
    };
    value.ok_or_else(|| damaged(place, "cannot be decoded"))
}

/// Makes a cell for the row `key`. Its time is zero, so a later write replaces it and adds no version.
pub(crate) fn cell<T: Serialize + ?Sized>(key: &[u8], column: &[u8], value: &T) -> Cell {
    Cell { column: column.to_vec(), time: Timestamp::ZERO, value: encode(key, value) }
}

/// Makes the write that stores one value in one column.
pub(crate) fn put<T: Serialize + ?Sized>(key: Key, column: &[u8], value: &T) -> RowWrite {
    let cell = cell(&key, column, value);
    RowWrite::set(key, [cell])
}

/// Decodes one column of a row, if the row has it.
pub(crate) fn get<T: DeserializeOwned>(key: &[u8], row: &Row, column: &[u8]) -> Result<Option<T>> {
    row.get(column).map(|cell| decode(key, &cell.value)).transpose()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_changed_byte_or_place_is_noticed() {
        for value in [vec![7u64; 3], vec![7; 3000]] {
            let bytes = encode(b"here", &value);
            assert_eq!(decode::<Vec<u64>>(b"here", &bytes).unwrap(), value);
            assert!(decode::<Vec<u64>>(b"there", &bytes).is_err());
            for at in 0..bytes.len() {
                let mut changed = bytes.to_vec();
                changed[at] ^= 1;
                assert!(decode::<Vec<u64>>(b"here", &changed).is_err());
                assert!(decode::<Vec<u64>>(b"here", &bytes[..at]).is_err());
            }
        }
    }
}
