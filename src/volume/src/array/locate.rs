//! Finds out which format a path or a URL holds, and opens it. A file is recognized by its first bytes, not
//! by its name.

use std::fs::File;
use std::io::{self, BufReader, Seek, Write};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use super::options::ArrayOptions;
use super::stored::StoredArray;
use super::{hdf5, npy, picture, precomputed, slices, stack, zarr};
use crate::{BlockingFiles, Files, Result, VolumeError};

const FORMATS: &str =
    "precomputed, Zarr, N5, HDF5, TIFF, npy, or a folder of numbered TIFF, PNG or JPEG slices";
const MOST_SLICES: usize = 1 << 20;
const BYTES_AT_ONCE: u64 = 32 << 20;

/// Splits `stack.h5/volumes/raw` or `stack.h5:volumes/raw` into the file's path and the dataset's name.
fn split_dataset(location: &str) -> (&str, &str) {
    let lower = location.to_ascii_lowercase();
    let is_file = |end: usize| {
        let name = lower[..end].trim_end_matches(".gz");
        [".h5", ".hdf", ".hdf5"].iter().any(|extension| name.ends_with(extension))
            && !Path::new(&location[..end]).is_dir()
    };
    let end = lower
        .match_indices(['/', ':'])
        .map(|found| found.0)
        .find(|&end| is_file(end))
        .unwrap_or(location.len());
    (&location[..end], location[end..].trim_matches(['/', ':']))
}

/// Returns the size and modification time of a local file as text. The text is the same for all remote files.
fn version_of(file: &BlockingFiles) -> String {
    let changed =
        std::fs::metadata(file.to_string()).map(|found| (found.len(), found.mtime(), found.mtime_nsec()));
    format!("{:?}", changed.ok())
}

/// Opens a local file, or downloads a remote one into a scratch file.
fn local_copy(folder: &BlockingFiles, name: &str, size: u64, options: &ArrayOptions) -> Result<File> {
    let place = folder.join(name).to_string();
    let failed = |error| VolumeError::access(&place, error);
    if folder.files().is_local() {
        return File::open(&place).map_err(failed);
    }
    let mut copy = options.scratch_file()?;
    for start in (0..size).step_by(BYTES_AT_ONCE as usize) {
        let (bytes, _) = folder.read_range(name, start..size.min(start + BYTES_AT_ONCE))?.unwrap_or_default();
        copy.write_all(&bytes).map_err(failed)?;
    }
    Ok(copy)
}

fn open_file(
    mut file: File,
    dataset: &str,
    ranks: Range<usize>,
    options: &ArrayOptions,
    place: &str,
) -> Result<StoredArray> {
    let mut start = [0; 8];
    file.rewind()
        .and_then(|()| file.read_at(&mut start, 0))
        .map_err(|error| VolumeError::access(place, error))?;
    if start.starts_with(b"\x1f\x8b") {
        let mut plain = options.scratch_file()?;
        io::copy(&mut flate2::bufread::MultiGzDecoder::new(BufReader::new(file)), &mut plain)
            .map_err(|error| VolumeError::invalid(place, format!("cannot be unzipped: {error}")))?;
        open_file(plain, dataset, ranks, options, place)
    } else if start.starts_with(npy::MAGIC) {
        npy::open(file, place)
    } else if start.starts_with(hdf5::MAGIC) {
        hdf5::open(file, dataset, ranks, place)
    } else if picture::is_tiff(&start) {
        stack::open_tiff(file, options, place)
    } else {
        Err(VolumeError::invalid(place, format!("is in an unknown format: a volume is {FORMATS}")))
    }
}

/// Opens the array at `location`. Also returns a version text, which changes when its files are replaced.
pub(super) fn open(
    location: &str,
    options: &ArrayOptions,
    ranks: Range<usize>,
) -> Result<(StoredArray, String)> {
    let bare =
        ["zarr://", "zarr2://", "zarr3://", "n5://"].iter().find_map(|format| location.strip_prefix(format));
    let (path, dataset) = split_dataset(bare.unwrap_or(location).trim_end_matches('/'));
    let (folder, name) = Files::open_parent(path)?;
    let folder = BlockingFiles::new(folder);
    let whole = BlockingFiles::new(Files::open(path, Path::new("."))?);
    let mut version = format!("{whole} {dataset} {}", version_of(&whole));
    let is_hdf5_or_file = !dataset.is_empty() || whole.files().is_local();
    let may_be_folder = if is_hdf5_or_file { Path::new(&whole.to_string()).is_dir() } else { true };
    if may_be_folder {
        if whole.with(Files::for_probing).read("info")?.is_some() {
            return Ok((precomputed::open(&whole, options.resolution)?, version));
        }
        if let Some(stored) = zarr::open(&whole)? {
            return Ok((stored, version));
        }
    }
    // This is the last probe, so a refusal is reported here.
    if let Some((_, size)) = folder.read_range(name, 0..1)? {
        let file = local_copy(&folder, name, size, options)?;
        return Ok((open_file(file, dataset, ranks, options, location)?, format!("{version} {size}")));
    }
    if whole.files().is_missing_folder() {
        return Err(VolumeError::invalid(location, "does not exist"));
    }
    let mut names = whole.list(MOST_SLICES)?;
    names.retain(|name| slices::is_slice(name));
    if names.is_empty() {
        return Err(VolumeError::invalid(location, format!("holds no volume, which would be {FORMATS}")));
    }
    names.sort();
    version.extend(names.iter().map(|name| version_of(&whole.join(name))));
    Ok((slices::open(whole, names, options)?, version))
}
