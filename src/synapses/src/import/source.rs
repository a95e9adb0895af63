//! A file as rows of cells, whatever its format. The content tells which that is, not the name.

use std::borrow::Cow;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use graph::{Error, Result};
use volume::VolumeError;

use super::arrow::ArrowSource;
use super::json::JsonSource;
use super::text::TextSource;
use crate::scratch_failed;
use crate::value::Value;

const GZIP: &[u8] = b"\x1f\x8b";

#[derive(Clone)]
pub(super) enum Cell<'a> {
    /// Text that may mean anything, without the spaces around it.
    Written(Cow<'a, str>),
    Typed(Value),
    List(Vec<Value>),
}

impl Cell<'_> {
    pub(super) fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Written(text) => Cow::Borrowed(text),
            Self::Typed(Value::Text(text)) => text.into(),
            Self::Typed(Value::Null) => "".into(),
            Self::Typed(value) => value.json().to_string().into(),
            Self::List(values) => {
                serde_json::Value::from_iter(values.iter().map(Value::json)).to_string().into()
            }
        }
    }
}

/// Is given each row's line or number, and its cells.
pub(super) type Visit<'a> = &'a mut dyn FnMut(u64, &[Cell]) -> Result<()>;

pub(super) trait Source {
    fn names(&self) -> &[String];

    fn visit(&self, visit: Visit) -> Result<()>;

    /// What a row's number counts.
    fn unit(&self) -> &'static str {
        "row"
    }

    fn is_time(&self, _column: usize) -> bool {
        false
    }

    fn is_json(&self) -> bool {
        false
    }

    /// Whether its form suggests that `1.234` has a fraction.
    fn suggests_decimal_point(&self) -> bool {
        true
    }
}

/// A file that can be read again.
pub(super) struct Input {
    name: String,
    file: File,
}

impl Input {
    pub(super) fn failed(&self, problem: impl std::fmt::Display) -> Error {
        Error::Refused(format!("{}: {problem}", self.name))
    }

    pub(super) fn broken(&self, cause: impl std::fmt::Display) -> Error {
        self.failed(format!("it is cut short, damaged or of a kind that we cannot read ({cause})"))
    }

    pub(super) fn bytes(&self) -> Result<File> {
        let mut file = self.file.try_clone().map_err(|error| self.broken(error))?;
        file.rewind().map(|()| file).map_err(|error| self.broken(error))
    }

    pub(super) fn start_of(&self, reader: impl Read, count: u64) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        reader.take(count).read_to_end(&mut start).map(|_| start).map_err(|error| self.broken(error))
    }

    /// Without a byte-order mark, and UTF-16 as UTF-8. Other bytes stay as they are.
    pub(super) fn text(&self) -> Result<impl Read + use<>> {
        let encoding = match self.start_of(self.bytes()?, 2)?[..] {
            [_, 0] => Some(encoding_rs::UTF_16LE),
            [0, _] => Some(encoding_rs::UTF_16BE),
            _ => None,
        };
        Ok(DecodeReaderBytesBuilder::new()
            .encoding(encoding)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(self.bytes()?))
    }

    fn spooled(&self, mut content: impl Read, scratch: &Path) -> Result<File> {
        let mut file = tempfile::tempfile_in(scratch).map_err(scratch_failed)?;
        std::io::copy(&mut content, &mut file).map(|_| file).map_err(|error| self.broken(error))
    }
}

/// `check_header` tells a text's header from a title above it.
pub(super) fn open(
    path: &Path,
    scratch: &Path,
    check_header: impl Fn(&[String]) -> std::result::Result<(), String>,
) -> Result<Box<dyn Source>> {
    let name = path.display().to_string();
    let mut input =
        Input { file: File::open(path).map_err(|error| VolumeError::access(&name, error))?, name };
    if !path.is_file() {
        input.file = input.spooled(&input.file, scratch)?;
    }
    if input.start_of(input.bytes()?, 2)? == GZIP {
        input.file = input.spooled(flate2::read::MultiGzDecoder::new(input.bytes()?), scratch)?;
    }
    let text = input.start_of(input.text()?, 4096)?;
    let marks = Vec::from_iter(text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).take(2));
    Ok(match (&input.start_of(input.bytes()?, 4)?[..], &marks[..]) {
        (b"PAR1" | b"ARRO" | b"\xff\xff\xff\xff", _) => Box::new(ArrowSource::open(input)?),
        (b"FEA1", _) => return Err(input.failed("it is Feather of version 1: save it as version 2")),
        (b"PK\x03\x04" | b"\xd0\xcf\x11\xe0", _) => {
            return Err(input.failed("it is a workbook or an archive: save it as CSV"));
        }
        (_, []) => return Err(input.failed("it is empty")),
        _ if text.contains(&0) => return Err(input.failed("it is not CSV, TSV, JSON, Parquet or Feather")),
        (_, b"[{" | b"[]" | b"{\"") => Box::new(JsonSource::open(input, marks[0] == b'[')?),
        _ => Box::new(TextSource::open(input, check_header)?),
    })
}
