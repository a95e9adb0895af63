//! The envelope of every stored value: version, compression, payload, checksum.

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use store::{Cell, Key, Row, RowWrite, Timestamp};

use crate::{Error, Result};

const VERSION: u8 = 1;
const PLAIN: u8 = 0;
const ZSTD: u8 = 1;
const COMPRESS_FROM_BYTES: usize = 2048;

/// The checksum covers the record's place too, so a value that has strayed is damaged.
fn checksum(place: &[u8], body: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(place);
    hasher.update(body);
    hasher.finalize().to_le_bytes()
}

/// `place` is the key or the name that it will be stored under.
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

/// The same record for another place.
pub(crate) fn moved(from: &[u8], to: &[u8], bytes: &[u8]) -> Result<Bytes> {
    verified(from, bytes).map(|body| [body, &checksum(to, body)].concat().into())
}

/// In one step, which is much faster than a stream for a small record.
fn unpacked(frame: &[u8]) -> Option<Vec<u8>> {
    let mut plain = Vec::new();
    plain.try_reserve_exact(zstd::zstd_safe::get_frame_content_size(frame).ok()??.try_into().ok()?).ok()?;
    zstd::zstd_safe::decompress(&mut plain, frame).ok().map(|_| plain)
}

/// Fails if the bytes are damaged, or were encoded for another place.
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

/// A cell of the row `key` that has only one version.
pub(crate) fn cell<T: Serialize + ?Sized>(key: &[u8], column: &[u8], value: &T) -> Cell {
    Cell { column: column.to_vec(), time: Timestamp::ZERO, value: encode(key, value) }
}

pub(crate) fn put<T: Serialize + ?Sized>(key: Key, column: &[u8], value: &T) -> RowWrite {
    let cell = cell(&key, column, value);
    RowWrite::set(key, [cell])
}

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
