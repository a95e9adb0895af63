//! Reads NumPy's array format.

use std::fs::File;
use std::io::{Read, Seek};

use super::flat::FlatFile;
use super::stored::StoredArray;
use crate::{Number, Result, VolumeError};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// Reads the Python dictionary that precedes the numbers, and returns it without spaces and with single
/// quotes.
fn header(mut file: &File) -> Option<String> {
    let mut start = [0; 8];
    let mut length = [0; 4];
    let mut text = String::new();
    file.read_exact(&mut start).ok()?;
    file.read_exact(&mut length[..if start[6] == 1 { 2 } else { 4 }]).ok()?;
    file.take(u32::from_le_bytes(length).into()).read_to_string(&mut text).ok()?;
    Some(text.replace(' ', "").replace('"', "'"))
}

pub(super) fn open(mut file: File, place: &str) -> Result<StoredArray> {
    let damaged = || VolumeError::invalid(place, "is truncated or damaged");
    let header = header(&file).ok_or_else(damaged)?;
    let field = |before: &str, after: char| Some(header.split_once(before)?.1.split_once(after)?.0);
    let code = field("'descr':'", '\'').unwrap_or("records");
    let kind = match code.get(1..2) {
        Some("u" | "b") => "uint",
        Some("i") => "int",
        Some("f") => "float",
        _ => "",
    };
    let number = code
        .get(2..)
        .and_then(|size| Number::named(&format!("{kind}{}", size.parse::<u8>().ok()? as u32 * 8)));
    let number =
        number.ok_or_else(|| VolumeError::invalid(place, format!("holds {code}, not plain numbers")))?;
    let sides = field("'shape':(", ')').ok_or_else(damaged)?.split_terminator(',');
    let mut shape: Vec<usize> =
        sides.map(|side| side.parse().map_err(|_| damaged())).collect::<Result<_>>()?;
    let is_reversed = header.contains("'fortran_order':True");
    let is_big_endian = code.starts_with('>');
    if is_reversed {
        shape.reverse();
    }
    let failed = |error| VolumeError::access(place, error);
    let start = file.stream_position().map_err(failed)?;
    let length = file.metadata().map_err(failed)?.len();
    let needed = shape.iter().try_fold(number.size(), |size, &side| size.checked_mul(side));
    if needed.is_none_or(|needed| needed as u64 > length - start) {
        return Err(damaged());
    }
    let flat = FlatFile { file, start, shape: shape.clone(), number_size: number.size() };
    let place = place.to_owned();
    let read = move |ranges: &[_]| {
        let mut bytes = flat.read(ranges).map_err(|error| VolumeError::access(&place, error))?;
        if is_big_endian {
            bytes.chunks_exact_mut(number.size()).for_each(<[u8]>::reverse);
        }
        Ok(bytes)
    };
    Ok(StoredArray { is_reversed, ..StoredArray::new(shape, number, Box::new(read)) })
}
