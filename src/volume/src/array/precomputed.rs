//! Reads one scale of a precomputed volume, which may be an image or a segmentation.

use std::array::from_fn;
use std::io::Cursor;
use std::ops::Range;

use super::picture;
use super::stored::StoredArray;
use crate::precomputed::{Info, Scale, compressed};
use crate::{BlockingFiles, Number, Resolution, Result, VolumeError, VoxelBox, grid_positions};

const ENCODINGS: [&str; 4] = ["raw", "jpeg", "png", "compressed_segmentation"];

/// Decodes a chunk into its channels, one after the other. Returns `None` if it is damaged.
fn decode(bytes: &[u8], scale: &Scale, bounds: VoxelBox, number: Number, channels: usize) -> Option<Vec<u8>> {
    let size = number.size();
    let plain = match &*scale.encoding {
        "raw" => bytes.to_vec(),
        "compressed_segmentation" => {
            let labels = compressed::decode(bytes, bounds, bounds, scale.block_size?, size / 4)?;
            labels.values.iter().flat_map(|label| label.to_le_bytes().into_iter().take(size)).collect()
        }
        _ => {
            let (_, pixels) = picture::decode(Cursor::new(bytes), true).ok()?;
            let plane =
                |channel| pixels.chunks_exact(size).skip(channel).step_by(channels).flatten().copied();
            (0..channels).flat_map(plane).collect()
        }
    };
    (plain.len() == size * channels * bounds.count()).then_some(plain)
}

pub(super) fn open(files: &BlockingFiles, resolution: Option<Resolution>) -> Result<StoredArray> {
    let invalid = |problem: String| VolumeError::invalid(files.join("info"), problem);
    let info = Info::parse(&files.wait(Info::read(files.files()))?).map_err(invalid)?;
    let scale = info
        .scales
        .iter()
        .find(|scale| Some(scale.resolution) == resolution)
        .unwrap_or(&info.scales[0])
        .clone();
    let number = Number::named(&info.data_type)
        .ok_or_else(|| invalid(format!("gives the unknown data type {}", info.data_type)))?;
    if !ENCODINGS.contains(&&*scale.encoding) {
        return Err(invalid(format!(
            "gives the encoding {}, but only {ENCODINGS:?} can be read",
            scale.encoding
        )));
    }
    let origin = scale.bounds().min;
    let [x, y, z] = scale.bounds().shape();
    let channels = info.num_channels;
    let files = files.clone();
    let placement = Some((origin, scale.resolution));
    let size = number.size();
    let read = move |ranges: &[Range<usize>]| {
        let wanted = VoxelBox {
            min: from_fn(|axis| origin[axis] + ranges[3 - axis].start as i64),
            max: from_fn(|axis| origin[axis] + ranges[3 - axis].end as i64),
        };
        let mut bytes = vec![0; size * wanted.count()];
        for position in grid_positions(scale.chunks_in(&wanted)) {
            let Some(stored) = files.wait(scale.fetch(files.files(), position))? else { continue };
            let bounds = scale.chunk_bounds(position);
            let chunk = decode(&stored, &scale, bounds, number, channels)
                .ok_or_else(|| scale.damaged(files.files(), position))?;
            let channel = &chunk[size * bounds.count() * ranges[0].start..];
            let shared = bounds.intersect(&wanted);
            for (to, from) in wanted.rows(shared).zip(bounds.rows(shared)) {
                bytes[size * to.start..size * to.end]
                    .copy_from_slice(&channel[size * from.start..size * from.end]);
            }
        }
        Ok(bytes)
    };
    Ok(StoredArray {
        names: Some("czyx".into()),
        placement,
        ..StoredArray::new(vec![channels, z, y, x], number, Box::new(read))
    })
}
