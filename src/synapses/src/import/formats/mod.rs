//! The file formats that can be imported. A file's content decides its format, and its name is ignored.
//!
//! To add a format, implement [`Source`] for it in a new module, and recognize its first bytes in [`open`].

mod arrow;
mod input;
mod json;
mod source;
mod text;

use std::path::Path;

use graph::Result;

use self::arrow::ArrowSource;
use self::input::Input;
use self::json::JsonSource;
pub(super) use self::source::{Cell, Source};
use self::text::TextSource;

/// Opens a file with the reader for its format.
///
/// A text file may have titles above its header. Its header is the first row that `check_header` accepts.
pub(super) fn open(
    path: &Path,
    scratch: &Path,
    check_header: impl Fn(&[String]) -> std::result::Result<(), String>,
) -> Result<Box<dyn Source>> {
    let input = Input::open(path, scratch)?;
    let text = input.start_of(input.text()?, 4096)?;
    let first_symbols =
        Vec::from_iter(text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).take(2));
    Ok(match (&input.start_of(input.bytes()?, 4)?[..], &first_symbols[..]) {
        (b"PAR1" | b"ARRO" | b"\xff\xff\xff\xff", _) => Box::new(ArrowSource::open(input)?),
        (b"FEA1", _) => return Err(input.failed("it is Feather of version 1: save it as version 2")),
        (b"PK\x03\x04" | b"\xd0\xcf\x11\xe0", _) => {
            return Err(input.failed("it is a workbook or an archive: save it as CSV"));
        }
        (_, []) => return Err(input.failed("it is empty")),
        _ if text.contains(&0) => return Err(input.failed("it is not CSV, TSV, JSON, Parquet or Feather")),
        (_, b"[{" | b"[]" | b"{\"") => Box::new(JsonSource::open(input, first_symbols[0] == b'[')?),
        _ => Box::new(TextSource::open(input, check_header)?),
    })
}
