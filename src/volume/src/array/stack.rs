//! Reads a stack of pictures as an array. Every chunk cuts across many pictures, so each picture is decoded
//! only once, into a scratch file.

use std::fs::File;
use std::io::BufReader;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use parking_lot::Mutex;
use tiff::tags::Tag;

use super::flat::FlatFile;
use super::options::ArrayOptions;
use super::picture::{self, Decoded, PixelLayout};
use super::stored::StoredArray;
use crate::{Result, VolumeError};

/// Makes an array of pictures that all have one `layout`. `outer` is the shape of the dimensions that count
/// the pictures, and `pixels_of` decodes the picture with a given number.
pub(super) fn of_pictures(
    outer: Vec<usize>,
    layout: PixelLayout,
    options: &ArrayOptions,
    pixels_of: impl Fn(usize) -> Result<Vec<u8>> + Send + Sync + 'static,
) -> Result<StoredArray> {
    let unpacked: Vec<_> = (0..outer.iter().product()).map(|_: usize| Mutex::new(false)).collect();
    let channels = (layout.channels > 1).then_some(layout.channels);
    let shape: Vec<usize> =
        outer.iter().copied().chain([layout.height, layout.width]).chain(channels).collect();
    let names = (outer.len() == 1 && channels.is_some()).then(|| "zyxc".to_owned());
    let flat = FlatFile {
        file: options.scratch_file()?,
        start: 0,
        shape: shape.clone(),
        number_size: layout.number.size(),
    };
    let read = move |ranges: &[Range<usize>]| {
        let failed = |error| VolumeError::access("the scratch file for unpacked slices", error);
        let numbers = ranges.iter().zip(&outer).fold(vec![0], |numbers, (range, side)| {
            numbers.into_iter().flat_map(|number| range.clone().map(move |at| number * side + at)).collect()
        });
        // The first round skips the pictures that another thread is decoding, and the second waits for them.
        let free = numbers.iter().filter_map(|&number| Some((number, unpacked[number].try_lock()?)));
        for (number, mut is_unpacked) in
            free.chain(numbers.iter().map(|&number| (number, unpacked[number].lock())))
        {
            if !*is_unpacked {
                flat.file
                    .write_all_at(&pixels_of(number)?, (number * layout.bytes()) as u64)
                    .map_err(failed)?;
                *is_unpacked = true;
            }
        }
        flat.read(ranges).map_err(failed)
    };
    Ok(StoredArray { names, ..StoredArray::new(shape, layout.number, Box::new(read)) })
}

/// Returns the shape that the pages form and perhaps the names of the axes, from the description that
/// tifffile or ImageJ writes into a file.
fn arrangement(
    description: &str,
    pages: usize,
    layout: PixelLayout,
) -> Decoded<(Vec<usize>, Option<String>)> {
    let count = |key| description.lines().find_map(|line| line.strip_prefix(key)?.parse::<usize>().ok());
    let json: serde_json::Value = serde_json::from_str(description).unwrap_or_default();
    let mut shape: Vec<usize> = serde_json::from_value(json["shape"].clone()).unwrap_or_default();
    shape.truncate(shape.len().saturating_sub(if layout.channels > 1 { 3 } else { 2 }));
    let product = shape.iter().fold(1usize, |product, &side| product.saturating_mul(side));
    match (count("images=").unwrap_or(product), count("channels=")) {
        (promised, _) if promised > pages => {
            Err(format!("it lists only {pages} of its {promised} pages").into())
        }
        (_, Some(channels @ 2..)) if pages.is_multiple_of(channels) && count("slices=").is_some() => {
            Ok((vec![pages / channels, channels], Some("zcyx".into())))
        }
        _ if product == pages && shape.len() > 1 => Ok((shape, None)),
        _ => Ok((vec![pages], None)),
    }
}

pub(super) fn open_tiff(file: File, options: &ArrayOptions, place: &str) -> Result<StoredArray> {
    let place = place.to_owned();
    let failed =
        move |error| VolumeError::invalid(&place, format!("cannot be read as a TIFF stack: {error}"));
    let scan_pages = || -> Decoded<_> {
        let mut tiff = picture::open_tiff(BufReader::new(file))?;
        let layout = picture::layout_of_page(&mut tiff)?;
        let mut pages = 1;
        let description = tiff.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
        while tiff.more_images() {
            tiff.next_image()?;
            pages += 1;
            match picture::layout_of_page(&mut tiff)? {
                same if same == layout => {}
                other => return Err(format!("page {pages} has {other}, but the first has {layout}").into()),
            }
        }
        Ok((Mutex::new(tiff), layout, arrangement(&description, pages, layout)?))
    };
    let (tiff, layout, (outer, names)) = scan_pages().map_err(&failed)?;
    let stored = of_pictures(outer, layout, options, move |page| {
        let mut tiff = tiff.lock();
        tiff.seek_to_image(page)
            .map_err(Into::into)
            .and_then(|()| picture::pixels_of_page(&mut tiff))
            .map_err(&failed)
    })?;
    Ok(StoredArray { names: names.or(stored.names), ..stored })
}
