//! Opens the file to import so that it can be read several times, even if it is a pipe or is gzipped.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use graph::{Error, Result};
use volume::VolumeError;

use crate::error::scratch_failed;

const GZIP: &[u8] = b"\x1f\x8b";

/// An uncompressed file that can be read from its start again and again.
pub(super) struct Input {
    name: String,
    file: File,
}

impl Input {
    /// Opens `path`. A pipe is first copied, and a gzipped file unpacked, into a temporary file in `scratch`.
    pub(super) fn open(path: &Path, scratch: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let mut input =
            Self { file: File::open(path).map_err(|error| VolumeError::access(&name, error))?, name };
        if !path.is_file() {
            input.file = input.spooled(&input.file, scratch)?;
        }
        if input.start_of(input.bytes()?, 2)? == GZIP {
            input.file = input.spooled(flate2::read::MultiGzDecoder::new(input.bytes()?), scratch)?;
        }
        Ok(input)
    }

    /// Makes an error that names the file.
    pub(super) fn failed(&self, problem: impl std::fmt::Display) -> Error {
        Error::Refused(format!("{}: {problem}", self.name))
    }

    pub(super) fn broken(&self, cause: impl std::fmt::Display) -> Error {
        self.failed(format!("it is cut short, damaged or of a kind that we cannot read ({cause})"))
    }

    /// Returns the file, positioned at its start.
    pub(super) fn bytes(&self) -> Result<File> {
        let mut file = self.file.try_clone().map_err(|error| self.broken(error))?;
        file.rewind().map(|()| file).map_err(|error| self.broken(error))
    }

    /// Reads the first `count` bytes of `reader`, or all of them if there are fewer.
    pub(super) fn start_of(&self, reader: impl Read, count: u64) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        reader.take(count).read_to_end(&mut start).map(|_| start).map_err(|error| self.broken(error))
    }

    /// Reads the file as text. It drops a byte-order mark and converts UTF-16 to UTF-8, and leaves other
    /// bytes as they are.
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

    /// Copies `content` into a temporary file.
    fn spooled(&self, mut content: impl Read, scratch: &Path) -> Result<File> {
        let mut file = tempfile::tempfile_in(scratch).map_err(scratch_failed)?;
        std::io::copy(&mut content, &mut file).map(|_| file).map_err(|error| self.broken(error))
    }
}
