//! Volumes in Neuroglancer's precomputed format.

pub(crate) mod compressed;
mod info;
mod pyramid;
mod scale;
mod sharded;

use std::io::Write;

use futures::{StreamExt, TryStreamExt};
use serde_json::Value;

use self::info::BLOCK_SIZE;
pub(crate) use self::info::Info;
pub use self::pyramid::Pyramid;
pub use self::scale::Scale;
use crate::{Files, Labels, Number, Resolution, Result, VolumeError, VoxelBox, VoxelPos, grid_positions};

const CHUNKS_AT_ONCE: usize = 8;

/// A segmentation: raw or `compressed_segmentation`, in single chunks or shards.
#[derive(Clone)]
pub struct LabelVolume {
    files: Files,
    info: Value,
    label_bytes: usize,
    scales: Vec<Scale>,
}

impl LabelVolume {
    /// Reads the volume's `info` file.
    pub async fn open(files: Files) -> Result<Self> {
        let info = Info::read(&files).await?;
        Self::with_info(files, info)
    }

    /// Opens a volume whose `info` is already known.
    pub fn with_info(files: Files, info: Value) -> Result<Self> {
        let invalid = |problem: String| VolumeError::invalid(files.join("info"), problem);
        let parsed = Info::parse(&info).map_err(invalid)?;
        let label_bytes = match (parsed.data_type.as_str(), parsed.num_channels) {
            ("uint64", 1) => 8,
            ("uint32", 1) => 4,
            (kind, channels) => {
                return Err(invalid(format!(
                    "describes {channels} channel(s) of {kind}, but labels are one channel of uint64 or uint32"
                )));
            }
        };
        Ok(Self { files, info, label_bytes, scales: parsed.scales })
    }

    /// Starts a volume of one scale, to be filled with [`Self::write_chunk`].
    pub async fn create(
        files: Files,
        bounds: VoxelBox,
        resolution: Resolution,
        chunk_size: [i64; 3],
    ) -> Result<Self> {
        let info = Info::describe(Number::Unsigned(8), 1, &[(bounds, resolution)], chunk_size);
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
        let mut labels = None;
        let mut has_gaps = false;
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
        let Some(bytes) = scale.fetch(&self.files, position).await? else { return Ok(None) };
        let bounds = scale.chunk_bounds(position);
        let labels = match scale.block_size.filter(|_| scale.encoding != "raw") {
            Some(block_size) => compressed::decode(
                &bytes,
                bounds,
                wanted.intersect(&bounds),
                block_size,
                self.label_bytes / 4,
            ),
            None => Number::Unsigned(self.label_bytes)
                .labels(&bytes)
                .ok()
                .filter(|_| bytes.len() == self.label_bytes * bounds.count())
                .map(|values| Labels { bounds, values }),
        };
        labels.map(Some).ok_or_else(|| scale.damaged(&self.files, position))
    }
}
