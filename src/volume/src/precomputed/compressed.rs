//! Encodes and decodes one channel in Neuroglancer's `compressed_segmentation` format.
//!
//! A file consists of little-endian 32-bit words. The first word is the offset of the channel, and all other
//! offsets count from there. Each block has two header words. The first holds the offset of the block's table
//! of labels (24 bits) and the bits per voxel (8 bits). The second is the offset of its voxels, each of which
//! is an index into the table. Blocks at the edge of a chunk are stored at full size.

use crate::{Files, Labels, Result, VolumeError, VoxelBox, grid_positions};

/// The size of the blocks in the chunks that we write.
pub(super) const BLOCK_SIZE: [i64; 3] = [8; 3];

/// Returns the blocks of a chunk at their full size, so the last ones may reach beyond the chunk.
fn blocks(chunk: VoxelBox, size: [i64; 3]) -> impl Iterator<Item = VoxelBox> {
    grid_positions(chunk.cells(chunk.min, size)).map(move |block| VoxelBox::of_cell(block, chunk.min, size))
}

/// For each row of `block` that lies in `part`, returns its index in the block, its index in `part`, and its
/// length.
fn rows(block: VoxelBox, part: VoxelBox) -> impl Iterator<Item = (usize, usize, usize)> {
    let shared = block.intersect(&part);
    let [width, height, depth] = shared.shape();
    let place_in = |outer: VoxelBox| {
        let [x0, y0, z0] = std::array::from_fn(|axis| (shared.min[axis] - outer.min[axis]) as usize);
        let [row, rows, _] = outer.shape();
        move |y, z| x0 + row * (y0 + y + rows * (z0 + z))
    };
    let in_block = place_in(block);
    let in_part = place_in(part);
    (0..if shared.is_empty() { 0 } else { depth })
        .flat_map(move |z| (0..height).map(move |y| (in_block(y, z), in_part(y, z), width)))
}

/// Decodes the `wanted` part of a chunk that covers `bounds`. Returns `None` if the bytes are damaged.
/// `label_words` is 1 for 32-bit labels and 2 for 64-bit labels.
pub(crate) fn decode(
    bytes: &[u8],
    bounds: VoxelBox,
    wanted: VoxelBox,
    block_size: [i64; 3],
    label_words: usize,
) -> Option<Labels> {
    let words: Vec<u32> = bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();
    let channel = words.get(*words.first()? as usize..)?;
    let mut labels = Labels::background(wanted);
    for (number, block) in blocks(bounds, block_size).enumerate() {
        let &[table, voxels] = channel.get(2 * number..)?.first_chunk()?;
        let bits = (table >> 24) as usize;
        let table = channel.get((table & 0xff_ffff) as usize..)?;
        let label = |index: usize| match label_words {
            1 => table.get(index).map(|&low| u64::from(low)),
            _ => table
                .get(2 * index..)?
                .first_chunk()
                .map(|&[low, high]| u64::from(high) << 32 | u64::from(low)),
        };
        if !matches!(bits, 0 | 1 | 2 | 4 | 8 | 16 | 32) {
            return None;
        }
        for (in_block, in_wanted, length) in rows(block, wanted) {
            let row = &mut labels.values[in_wanted..in_wanted + length];
            if bits == 0 {
                row.fill(label(0)?);
                continue;
            }
            for (x, value) in row.iter_mut().enumerate() {
                let bit = (in_block + x) * bits;
                let word = channel.get(voxels as usize + bit / 32)?;
                *value = label((word >> (bit % 32) & u32::MAX >> (32 - bits)) as usize)?;
            }
        }
    }
    Some(labels)
}

/// Encodes a chunk with our block size. The error names the file `name` in `files`, which the chunk is for.
pub(crate) fn encode_chunk(labels: &Labels, files: &Files, name: &str) -> Result<Vec<u8>> {
    encode(labels, BLOCK_SIZE)
        .ok_or_else(|| VolumeError::invalid(files.join(name), "has too many labels for one chunk"))
}

/// Encodes 64-bit labels. Returns `None` if the chunk has too many labels for the format's 24-bit offsets.
fn encode(labels: &Labels, block_size: [i64; 3]) -> Option<Vec<u8>> {
    let mut channel = vec![0u32; 2 * blocks(labels.bounds, block_size).count()];
    let mut runs = Vec::new();
    let mut table = Vec::new();
    for (number, block) in blocks(labels.bounds, block_size).enumerate() {
        runs.clear();
        rows(block, labels.bounds).for_each(|(mut place, at, length)| {
            for run in labels.values[at..at + length].chunk_by(u64::eq) {
                runs.push((run[0], place..place + run.len()));
                place += run.len();
            }
        });
        table.clear();
        for &(label, _) in &runs {
            if let Err(at) = table.binary_search(&label) {
                table.insert(at, label);
            }
        }
        let bits = [0, 1, 2, 4, 8, 16].into_iter().find(|&bits| table.len() <= 1 << bits).unwrap_or(32);
        let start = channel.len();
        channel.resize(start + (bits * block.shape().iter().product::<usize>()).div_ceil(32), 0);
        for (label, places) in runs.drain(..).filter(|_| bits > 0) {
            let index = table.partition_point(|&other| other < label) as u32;
            places.for_each(|place| channel[start + place * bits / 32] |= index << (place * bits % 32));
        }
        channel[2 * number] =
            u32::try_from(channel.len()).ok().filter(|&at| at < 1 << 24)? | (bits as u32) << 24;
        channel[2 * number + 1] = start as u32;
        channel.extend(table.iter().flat_map(|&label| [label as u32, (label >> 32) as u32]));
    }
    Some(Vec::from_iter(std::iter::once(1).chain(channel).map(u32::to_le_bytes)).into_flattened())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_chunk(rng: &mut fastrand::Rng) -> Labels {
        let mut labels = Labels::background(VoxelBox { min: [-3, 5, 0], max: [rng.i64(-2..20), 22, 9] });
        let variety = rng.u64(1..600);
        labels.values.fill_with(|| rng.u64(..variety) << 31);
        labels
    }

    #[test]
    fn chunks_survive_a_round_trip() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let labels = random_chunk(&mut rng);
            assert_eq!(
                decode(&encode(&labels, [8; 3]).unwrap(), labels.bounds, labels.bounds, [8; 3], 2),
                Some(labels)
            );
        }
    }

    #[test]
    fn a_truncated_chunk_is_refused() {
        let labels = random_chunk(&mut fastrand::Rng::with_seed(2));
        let bytes = encode(&labels, [8; 3]).unwrap();
        for length in (0..bytes.len()).step_by(37) {
            assert_eq!(decode(&bytes[..length], labels.bounds, labels.bounds, [8; 3], 2), None);
        }
    }
}
