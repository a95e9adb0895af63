//! The checksum that tells one model from another, so that an ingest never resumes with other weights.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

/// How protobuf encodes the start of an entry with the key `location`, up to the length of its value. With such
/// an entry, a tensor names the file that holds its external data.
const LOCATION_ENTRY: &[u8] = b"\x0a\x08location\x12";

/// Returns the names of the files that a model refers to.
///
/// Tensors may be nested in attributes, subgraphs and functions. A search of the bytes finds them all without
/// ONNX's schema. It may also find an entry of the metadata, which at worst adds a file to the checksum.
fn external_files(model: &[u8]) -> BTreeSet<&str> {
    let value_at = |start: usize| {
        let mut rest = model[start..].strip_prefix(LOCATION_ENTRY)?;
        let length = prost::decode_length_delimiter(&mut rest).ok()?;
        std::str::from_utf8(rest.get(..length)?).ok()
    };
    (0..model.len()).filter(|&start| model[start] == LOCATION_ENTRY[0]).filter_map(value_at).collect()
}

/// Returns the CRC-32 of an ONNX file, followed by the files that hold its external weights.
pub(super) fn of_model(path: &Path) -> io::Result<u32> {
    let model = std::fs::read(path)?;
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&model);
    let folder = path.parent().unwrap_or(Path::new(""));
    // ONNX Runtime reports a file that the model needs and that is missing.
    for file in external_files(&model).into_iter().map(|name| folder.join(name)).filter(|file| file.is_file())
    {
        let mut weights = BufReader::with_capacity(1 << 20, File::open(file)?);
        while !weights.fill_buf()?.is_empty() {
            hasher.update(weights.buffer());
            weights.consume(weights.buffer().len());
        }
    }
    Ok(hasher.finalize())
}
