//! Volumes of labels in Neuroglancer's precomputed format.

mod compressed;
mod scale;
mod sharded;

use std::io::Write;

use futures::{StreamExt, TryStreamExt};
use serde::Deserialize;
use serde_json::{Value, json};

pub use self::scale::Scale;
use crate::{Files, Labels, Resolution, Result, VolumeError, VoxelBox, VoxelPos, grid_positions};

const BLOCK_SIZE: [i64; 3] = [8; 3];
const CHUNKS_AT_ONCE: usize = 8;

/// A segmentation: raw or `compressed_segmentation`, in single chunks or shards.
#[derive(Clone)]
pub struct LabelVolume {
    files: Files,
    info: Value,
    label_bytes: usize,
    scales: Vec<Scale>,
}

#[derive(Deserialize)]
struct Info {
    data_type: String,
    num_channels: u32,
    scales: Vec<Scale>,
}

impl LabelVolume {
    /// Reads the volume's `info` file.
    pub async fn open(files: Files) -> Result<Self> {
        let invalid = |problem: String| VolumeError::invalid(files.join("info"), problem);
        let bytes = files.read_decoded("info").await?.ok_or_else(|| invalid("does not exist".into()))?;
        let text = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes);
        let info = serde_json::from_slice(text).map_err(|error| invalid(format!("is not JSON: {error}")))?;
        Self::with_info(files, info)
    }

    /// Opens a volume whose `info` is already known.
    pub fn with_info(files: Files, info: Value) -> Result<Self> {
        let invalid = |problem: String| VolumeError::invalid(files.join("info"), problem);
        let parsed = Info::deserialize(&info)
            .map_err(|error| invalid(format!("does not describe a volume: {error}")))?;
        let label_bytes = match (parsed.data_type.as_str(), parsed.num_channels) {
            ("uint64", 1) => 8,
            ("uint32", 1) => 4,
            (kind, channels) => {
                return Err(invalid(format!(
                    "describes {channels} channel(s) of {kind}, but labels are one channel of uint64 or uint32"
                )));
            }
        };
        let no_scales = parsed.scales.is_empty().then_some("no scales");
        if let Some(fault) = no_scales.or_else(|| parsed.scales.iter().find_map(Scale::fault)) {
            return Err(invalid(format!("has {fault}")));
        }
        Ok(Self { files, info, label_bytes, scales: parsed.scales })
    }

    /// Starts a volume of one scale, to be filled with [`Self::write_chunk`].
    pub async fn create(
        files: Files,
        bounds: VoxelBox,
        resolution: Resolution,
        chunk_size: [i64; 3],
    ) -> Result<Self> {
        let sizes =
            resolution.0.map(|size| if size.fract() == 0.0 { json!(size as i64) } else { json!(size) });
        let info = json!({
            "type": "segmentation", "data_type": "uint64", "num_channels": 1,
            "scales": [{
                "key": resolution.0.map(|size| size.to_string()).join("_"),
                "resolution": sizes, "size": bounds.shape(), "voxel_offset": bounds.min, "chunk_sizes": [chunk_size],
                "encoding": "compressed_segmentation", "compressed_segmentation_block_size": BLOCK_SIZE,
            }],
        });
        files.write("info", info.to_string().into()).await?;
        Self::with_info(files, info)
    }

    /// Stores one chunk of a volume made by [`Self::create`].
    pub async fn write_chunk(&self, labels: &Labels) -> Result<()> {
        let name = format!("{}/{}.gz", self.scales[0].key, labels.bounds);
        let encoded = compressed::encode(labels, BLOCK_SIZE).ok_or_else(|| {
            VolumeError::invalid(self.files.join(&name), "has too many labels for one chunk")
        })?;
        let mut zip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        let zipped = zip.write_all(&encoded).and_then(|()| zip.finish()).expect("writing to memory works");
        self.files.write(&name, zipped.into()).await
    }

    /// Where the volume is.
    pub fn files(&self) -> &Files {
        &self.files
    }

    /// Its `info` file.
    pub fn info(&self) -> &Value {
        &self.info
    }

    /// Its scales, the finest first. There is at least one.
    pub fn scales(&self) -> &[Scale] {
        &self.scales
    }

    /// Fails if we cannot decode `scale`.
    pub fn ensure_readable(&self, scale: &Scale) -> Result<()> {
        match scale.encoding.as_str() {
            "raw" | "compressed_segmentation" => Ok(()),
            other => Err(VolumeError::invalid(
                self.files.join("info"),
                format!("gives the encoding {other}, but only raw and compressed_segmentation can be read"),
            )),
        }
    }

    /// Fails if the volume has been moved or unmounted, when it would pass for one that is all background.
    pub async fn ensure_present(&self) -> Result<()> {
        self.files
            .read_encoded("info")
            .await?
            .map(drop)
            .ok_or_else(|| VolumeError::access(&self.files, "the volume is no longer there"))
    }

    /// The labels of any box. Missing chunks, and all beyond the volume, are background.
    pub async fn read(&self, scale: &Scale, bounds: VoxelBox) -> Result<Labels> {
        self.ensure_readable(scale)?;
        let reads =
            grid_positions(scale.chunks_in(&bounds)).map(|position| self.read_chunk(scale, position, bounds));
        let mut chunks = futures::stream::iter(reads).buffer_unordered(CHUNKS_AT_ONCE);
        let (mut labels, mut has_gaps) = (None, false);
        while let Some(chunk) = chunks.try_next().await? {
            match chunk {
                Some(chunk) if chunk.bounds == bounds => return Ok(chunk),
                Some(chunk) => labels.get_or_insert_with(|| Labels::background(bounds)).paste(&chunk),
                None => has_gaps = true,
            }
        }
        if has_gaps {
            self.ensure_present().await?;
        }
        Ok(labels.unwrap_or_else(|| Labels::background(bounds)))
    }

    /// The label of each of some voxels of the finest scale. Each stored chunk is read once.
    pub async fn read_voxels(&self, voxels: &[VoxelPos]) -> Result<Vec<u64>> {
        let scale = &self.scales[0];
        let inside = (0..voxels.len()).filter(|&index| scale.bounds().contains(voxels[index]));
        let mut by_chunk: Vec<_> =
            inside.map(|index| (scale.chunks_in(&VoxelBox::of_voxel(voxels[index])).min, index)).collect();
        by_chunk.sort_unstable();
        let mut labels = vec![0; voxels.len()];
        for group in by_chunk.chunk_by(|a, b| a.0 == b.0) {
            let chunk = self.read(scale, scale.chunk_bounds(group[0].0)).await?;
            group.iter().for_each(|&(_, index)| labels[index] = chunk.get(voxels[index]));
        }
        Ok(labels)
    }

    /// At least the part of a stored chunk that is `wanted`.
    async fn read_chunk(
        &self,
        scale: &Scale,
        position: [i64; 3],
        wanted: VoxelBox,
    ) -> Result<Option<Labels>> {
        let (files, bounds) = (self.files.join(&scale.key), scale.chunk_bounds(position));
        let bytes = match &scale.sharding {
            Some(sharding) => {
                sharding.read(&files, position, scale.chunks_in(&scale.bounds()).shape()).await?
            }
            None => files.read_decoded(&bounds.to_string()).await?,
        };
        let Some(bytes) = bytes else { return Ok(None) };
        let labels = match scale.block_size.filter(|_| scale.encoding != "raw") {
            Some(block_size) => compressed::decode(
                &bytes,
                bounds,
                wanted.intersect(&bounds),
                block_size,
                self.label_bytes / 4,
            ),
            None => decode_raw(&bytes, bounds, self.label_bytes),
        };
        labels
            .map(Some)
            .ok_or_else(|| VolumeError::invalid(files.join(&bounds.to_string()), "is truncated or damaged"))
    }
}

fn decode_raw(bytes: &[u8], bounds: VoxelBox, label_bytes: usize) -> Option<Labels> {
    let values = match label_bytes {
        4 => bytes.as_chunks().0.iter().map(|&label| u32::from_le_bytes(label).into()).collect(),
        _ => bytes.as_chunks().0.iter().map(|&label| u64::from_le_bytes(label)).collect(),
    };
    (bytes.len() == label_bytes * bounds.shape().iter().product::<usize>())
        .then_some(Labels { bounds, values })
}
