//! Reads an array of a Zarr or N5 container.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use serde_json::Value;
use zarrs::array::{Array, ArrayBytes, ArraySubset};
use zarrs::storage::byte_range::{ByteRange, ByteRangeIterator};
use zarrs::storage::{MaybeBytesIterator, ReadableStorageTraits, StorageError, StoreKey};

use super::stored::StoredArray;
use crate::{BlockingFiles, Files, Number, Result, VolumeError};

const N5: &str = "attributes.json";
const DESCRIPTIONS: [&str; 5] = [".zarray", "zarr.json", N5, ".zattrs", ".zgroup"];
/// The search for arrays within a group stops at this depth.
const DEEPEST: usize = 4;

/// Lets the `zarrs` library read through our own file access.
struct Store(BlockingFiles);

fn storage_error(error: VolumeError) -> StorageError {
    StorageError::Other(error.to_string())
}

impl ReadableStorageTraits for Store {
    fn get_partial_many<'a>(
        &'a self,
        key: &StoreKey,
        ranges: ByteRangeIterator<'a>,
    ) -> std::result::Result<MaybeBytesIterator<'a>, StorageError> {
        let mut parts = Vec::new();
        for range in ranges {
            let range = match range {
                ByteRange::FromStart(start, length) => {
                    start..length.map_or(u64::MAX, |length| start.saturating_add(length))
                }
                ByteRange::Suffix(length) => {
                    self.size_key(key)?.unwrap_or(0).saturating_sub(length)..u64::MAX
                }
            };
            let part = match range == (0..u64::MAX) {
                true => self.0.wait(self.0.files().read(key.as_str())),
                false => self.0.read_range(key.as_str(), range).map(|found| found.map(|found| found.0)),
            };
            let Some(part) = part.map_err(storage_error)? else { return Ok(None) };
            parts.push(Ok(part));
        }
        Ok(Some(Box::new(parts.into_iter())))
    }

    fn size_key(&self, key: &StoreKey) -> std::result::Result<Option<u64>, StorageError> {
        Ok(self.0.read_range(key.as_str(), 0..1).map_err(storage_error)?.map(|found| found.1))
    }

    fn supports_get_partial(&self) -> bool {
        true
    }
}

/// Merges all metadata files of an array or a group, with their attributes, into one JSON object. Returns
/// null if the folder has none.
fn describe(files: &BlockingFiles) -> Result<Value> {
    let mut all = Value::Null;
    for name in DESCRIPTIONS {
        let Some(bytes) = files.with(Files::for_probing).read(name)? else { continue };
        let keys: serde_json::Map<_, _> = serde_json::from_slice(&bytes)
            .map_err(|error| VolumeError::invalid(files.join(name), format!("is not JSON: {error}")))?;
        let attributes = keys.get("attributes").and_then(Value::as_object).cloned().unwrap_or_default();
        attributes.into_iter().chain(keys).for_each(|(key, value)| all[key] = value);
    }
    Ok(all)
}

fn is_array(description: &Value) -> bool {
    description["shape"].is_array() || description["blockSize"].is_array()
}

/// Collects the paths of the arrays in a local group. It finds none in a bucket, where a search would have to
/// list every chunk.
fn find_arrays(group: &BlockingFiles, path: &str, found: &mut Vec<String>) -> Result<()> {
    let entries = std::fs::read_dir(Path::new(&group.to_string()).join(path)).into_iter().flatten().flatten();
    for entry in entries.filter(|entry| entry.path().is_dir() && path.matches('/').count() < DEEPEST) {
        let inner = format!("{path}{}", entry.file_name().to_string_lossy());
        match is_array(&describe(&group.join(&inner))?) {
            true => found.push(inner),
            false => find_arrays(group, &format!("{inner}/"), found)?,
        }
    }
    Ok(())
}

/// Turns a list of axis names into one letter for each axis.
fn letters(names: &Value) -> Option<String> {
    let letter = |axis: &Value| match &*axis.as_str().or(axis["name"].as_str())?.to_lowercase() {
        "c^" | "channel" => Some('c'),
        name => Some(name.parse().unwrap_or('?')),
    };
    names.as_array()?.iter().map(letter).collect()
}

/// Opens an array, the finest scale of a multiscale group, or the only array of a group. Returns `None` if
/// the folder is neither an array nor a group.
pub(super) fn open(files: &BlockingFiles) -> Result<Option<StoredArray>> {
    let description = describe(files)?;
    if description.is_null() || is_array(&description) {
        return description.is_object().then(|| open_array(files, &description)).transpose();
    }
    let pyramid = &description.get("ome").unwrap_or(&description)["multiscales"][0];
    let mut paths = Vec::from_iter(pyramid["datasets"][0]["path"].as_str().map(str::to_owned));
    if paths.is_empty() {
        find_arrays(files, "", &mut paths)?;
        paths.sort();
    }
    let is_pyramid =
        paths.iter().all(|path| path.strip_prefix('s').is_some_and(|level| level.parse::<u8>().is_ok()));
    let Some(path) = paths.first().filter(|_| paths.len() == 1 || is_pyramid) else {
        let problem = format!("is a group: end its path with / and an array's name; it holds {paths:?}");
        return Err(VolumeError::invalid(files, problem));
    };
    let stored = open_array(&files.join(path), &describe(&files.join(path))?)?;
    Ok(Some(StoredArray { names: letters(&pyramid["axes"]).or(stored.names), ..stored }))
}

fn open_array(files: &BlockingFiles, description: &Value) -> Result<StoredArray> {
    let is_n5 = description["blockSize"].is_array();
    let place = files.to_string();
    let failed = move |error: &dyn std::fmt::Display| {
        VolumeError::invalid(
            &place,
            format!("cannot be read as {}: {error}", if is_n5 { "N5" } else { "Zarr" }),
        )
    };
    let store = || Store(files.with(Files::for_chunks));
    let array = match is_n5 {
        // The N5 adapter cannot read parts of files, so it is used only to translate the metadata.
        true => Array::open(Arc::new(zarrs_n5::N5Store::new(store())), "/")
            .and_then(|array| Array::new_with_metadata(Arc::new(store()), "/", array.metadata().clone())),
        false => Array::open(Arc::new(store()), "/"),
    };
    let array = array.map_err(|error| failed(&error))?;
    let number =
        zarrs::plugin::ExtensionName::name_v3(array.data_type()).and_then(|name| Number::named(&name));
    let number = number.ok_or_else(|| failed(&"it does not hold plain numbers"))?;
    let shape: Vec<usize> = array.shape().iter().map(|&side| side as usize).collect();
    let names = ["dimension_names", "_ARRAY_DIMENSIONS", "axis_names", "axes"]
        .iter()
        .find_map(|key| letters(&description[key]));
    // N5 lists the fastest dimension first.
    let names = names.or_else(|| "xyzct".get(..shape.len()).filter(|_| is_n5).map(str::to_owned));
    let read = move |ranges: &[Range<usize>]| {
        let ranges: Vec<_> = ranges.iter().map(|range| range.start as u64..range.end as u64).collect();
        let bytes: ArrayBytes = array
            .retrieve_array_subset(&ArraySubset::new_with_ranges(&ranges))
            .map_err(|error| failed(&error))?;
        Ok(bytes.into_fixed().map_err(|error| failed(&error))?.into_owned())
    };
    Ok(StoredArray { names, ..StoredArray::new(shape, number, Box::new(read)) })
}
