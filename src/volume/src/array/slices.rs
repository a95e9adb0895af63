//! Reads a folder of numbered pictures, one for each section.

use std::fs::File;
use std::io::{BufReader, Cursor};

use super::options::ArrayOptions;
use super::picture::{self, Decoded, PixelLayout};
use super::stack;
use super::stored::StoredArray;
use crate::{BlockingFiles, Result, VolumeError};

const EXTENSIONS: [&str; 5] = ["png", "tif", "tiff", "jpg", "jpeg"];

pub(super) fn is_slice(name: &str) -> bool {
    let extension = name.rsplit_once('.').map_or("", |parts| parts.1).to_ascii_lowercase();
    !name.starts_with('.') && !name.contains('/') && EXTENSIONS.contains(&&*extension)
}

/// Sorts file names by the number that differs between them. Fails if a number is missing or is used twice.
fn in_order(names: Vec<String>) -> std::result::Result<Vec<String>, String> {
    let numbers = |name: &str| -> Vec<u128> {
        name.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
    };
    let mut all: Vec<_> = names.into_iter().map(|name| (numbers(&name), name)).collect();
    all.sort();
    if let Some((_, name)) = all.iter().find(|slice| slice.0.is_empty() && all.len() > 1) {
        return Err(format!("has {name}, whose name has no number to give its place among the slices"));
    }
    let mut steps = Vec::new();
    for ((numbers, name), (next_numbers, next)) in all.iter().zip(all.iter().skip(1)) {
        match numbers.iter().zip(next_numbers).find(|(a, b)| a != b) {
            Some((&a, &b)) => steps.push((a, b - a, name, next)),
            None => return Err(format!("has both {name} and {next}, which have the same number")),
        }
    }
    let usual = steps.iter().map(|step| step.1).min().unwrap_or(1);
    if let Some((before, _, name, next)) = steps.iter().find(|step| step.1 != usual) {
        return Err(format!("is missing slice {}, between {name} and {next}", before + usual));
    }
    Ok(all.into_iter().map(|(_, name)| name).collect())
}

fn decode(folder: &BlockingFiles, name: &str, with_pixels: bool) -> Result<(PixelLayout, Vec<u8>)> {
    let place = folder.join(name).to_string();
    let decoded: Decoded<_> = if folder.files().is_local() {
        let file = File::open(&place).map_err(|error| VolumeError::access(&place, error))?;
        picture::decode(BufReader::new(file), with_pixels)
    } else {
        picture::decode(Cursor::new(folder.read(name)?.unwrap_or_default()), with_pixels)
    };
    decoded.map_err(|error| VolumeError::invalid(place, format!("cannot be read as a slice: {error}")))
}

pub(super) fn open(folder: BlockingFiles, names: Vec<String>, options: &ArrayOptions) -> Result<StoredArray> {
    let names = in_order(names).map_err(|problem| VolumeError::invalid(&folder, problem))?;
    let count = names.len();
    let is_local = folder.files().is_local();
    let (layout, _) = decode(&folder, &names[0], false)?;
    let checked = move |number: usize, with_pixels| match decode(&folder, &names[number], with_pixels)? {
        (same, pixels) if same == layout => Ok(pixels),
        (other, _) => Err(VolumeError::invalid(
            folder.join(&names[number]),
            format!("has {other}, but {} has {layout}", names[0]),
        )),
    };
    // Only local slices are checked ahead, because checking a remote slice would download it twice.
    (1..count).filter(|_| is_local).try_for_each(|number| checked(number, false).map(drop))?;
    stack::of_pictures(vec![count], layout, options, move |number| checked(number, true))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(names: &str) -> std::result::Result<String, String> {
        in_order(names.split(' ').map(str::to_owned).collect()).map(|names| names.join(" "))
    }

    #[test]
    fn slices_follow_their_numbers() {
        assert_eq!(order("v2_z10_8nm v2_z9_8nm v2_z011_8nm").unwrap(), "v2_z9_8nm v2_z10_8nm v2_z011_8nm");
        assert_eq!(order("40 0 80").unwrap(), "0 40 80");
        assert!(order("z1 z2 z4").unwrap_err().contains("missing slice 3"));
        assert!(order("raw1 labels1 raw2 labels2").unwrap_err().contains("the same number"));
        assert!(order("z1 z2 overview").unwrap_err().contains("overview"));
    }
}
