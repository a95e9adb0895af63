//! Reads a dataset of an HDF5 file.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use hdf5_reader::error::Error;
use hdf5_reader::group::Group;
use hdf5_reader::{
    Dataset, Datatype, FileStorage, FilterRegistry, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem,
};

use super::stored::StoredArray;
use crate::{Number, Result, VolumeError};

pub(super) const MAGIC: &[u8] = b"\x89HDF";
/// The id of the LZF compression filter, which h5py adds to the standard ones.
const LZF: u16 = 32000;
/// The search for datasets stops at this depth, because links can make a cycle of groups.
const DEEPEST: usize = 8;

/// Returns `None` if the data is damaged. Each LZF token is either a run of literal bytes, or the length and
/// distance of earlier output to copy.
fn decompress_lzf(packed: &[u8]) -> Option<Vec<u8>> {
    let mut plain = Vec::new();
    let mut bytes = packed.iter().map(|&byte| usize::from(byte));
    while let Some(token) = bytes.next() {
        let length = match token >> 5 {
            0 => {
                (0..=token).try_for_each(|_| bytes.next().map(|byte| plain.push(byte as u8)))?;
                continue;
            }
            7 => 9 + bytes.next()?,
            short => 2 + short,
        };
        let start = plain.len().checked_sub(((token & 31) << 8) + bytes.next()? + 1)?;
        (start..start + length).for_each(|at| plain.push(plain[at]));
    }
    Some(plain)
}

fn find_datasets(
    group: &Group,
    path: &str,
    found: &mut Vec<(String, Dataset)>,
) -> std::result::Result<(), Error> {
    let (groups, datasets) = group.members()?;
    found.extend(datasets.into_iter().map(|dataset| (format!("{path}{}", dataset.name()), dataset)));
    let mut inner = groups.iter().filter(|_| path.matches('/').count() < DEEPEST);
    inner.try_for_each(|group| find_datasets(group, &format!("{path}{}/", group.name()), found))
}

fn read(dataset: &Dataset, number: Number, ranges: &[Range<usize>]) -> std::result::Result<Vec<u8>, Error> {
    let slice = |range: &Range<usize>| SliceInfoElem::Slice {
        start: range.start as u64,
        end: range.end as u64,
        step: 1,
    };
    let selection = SliceInfo { selections: ranges.iter().map(slice).collect() };
    macro_rules! bytes_of {
        ($type:ty) => {
            dataset.read_slice::<$type>(&selection)?.iter().flat_map(|value| value.to_le_bytes()).collect()
        };
    }
    Ok(match number {
        Number::Unsigned(1) => bytes_of!(u8),
        Number::Unsigned(2) => bytes_of!(u16),
        Number::Unsigned(4) => bytes_of!(u32),
        Number::Unsigned(_) => bytes_of!(u64),
        Number::Signed(1) => bytes_of!(i8),
        Number::Signed(2) => bytes_of!(i16),
        Number::Signed(4) => bytes_of!(i32),
        Number::Signed(_) => bytes_of!(i64),
        Number::Float(4) => bytes_of!(f32),
        Number::Float(_) => bytes_of!(f64),
    })
}

fn number_of(datatype: &Datatype) -> Option<Number> {
    match *datatype {
        Datatype::FixedPoint { size, signed, .. } => {
            Number::named(&format!("{}int{}", if signed { "" } else { "u" }, 8 * u32::from(size)))
        }
        Datatype::FloatingPoint { size: size @ (4 | 8), .. } => Some(Number::Float(size.into())),
        // h5py stores booleans as an enum over an integer type.
        Datatype::Enum { ref base, .. } => number_of(base),
        _ => None,
    }
}

/// Opens the dataset called `name`. If `name` is empty, opens the only dataset whose number of dimensions is
/// in `ranks`. `place` names the file in errors.
pub(super) fn open(file: File, name: &str, ranks: Range<usize>, place: &str) -> Result<StoredArray> {
    let owned_place = place.to_owned();
    let failed = move |error| VolumeError::invalid(&owned_place, format!("cannot be read as HDF5: {error}"));
    let mut filters = FilterRegistry::new();
    let damaged = || Error::InvalidData("an LZF chunk is damaged".into());
    filters.register(LZF, Box::new(move |_, packed, _| decompress_lzf(packed).ok_or_else(damaged)));
    let storage = Arc::new(FileStorage::from_file(file).map_err(&failed)?);
    let file =
        Hdf5File::from_storage_with_options(storage, OpenOptions::default().with_filter_registry(filters));
    let mut found = Vec::new();
    find_datasets(&file.and_then(|file| file.root_group()).map_err(&failed)?, "", &mut found)
        .map_err(&failed)?;

    let names: Vec<String> = found.iter().map(|(path, _)| path.clone()).collect();
    found.retain(
        |(path, dataset)| if name.is_empty() { ranks.contains(&dataset.ndim()) } else { path == name },
    );
    let Some((_, dataset)) = found.pop().filter(|_| found.is_empty()) else {
        let problem = format!("does not name one dataset: end the file's path with / and one of {names:?}");
        return Err(VolumeError::invalid(place, problem));
    };
    let number = number_of(dataset.dtype())
        .ok_or_else(|| VolumeError::invalid(place, "holds neither integers nor floats of 32 or 64 bits"))?;
    let shape = dataset.shape().iter().map(|&side| side as usize).collect();
    Ok(StoredArray::new(
        shape,
        number,
        Box::new(move |ranges| read(&dataset, number, ranges).map_err(&failed)),
    ))
}
