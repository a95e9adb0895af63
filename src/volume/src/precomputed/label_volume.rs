//! Reads and writes a segmentation in precomputed format.

use std::io::Write;

use futures::{StreamExt, TryStreamExt};
use serde_json::Value;

use super::compressed;
use super::info::Info;
use super::scale::Scale;
use crate::{Files, Labels, Number, Resolution, Result, VolumeError, VoxelBox, VoxelPos, grid_positions};

const CHUNKS_AT_ONCE: usize = 8;

/// A segmentation in Neuroglancer's precomputed format. Its chunks may be raw or `compressed_segmentation`,
/// and may be single files or packed into shards.
///
/// ```
/// use chunkedgraph_volume::{Files, LabelVolume, Labels, Resolution, VoxelBox};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> chunkedgraph_volume::Result<()> {
/// let files = Files::in_memory();
/// let bounds = VoxelBox { min: [0; 3], max: [32, 16, 16] };
/// let volume = LabelVolume::create(files.clone(), bounds, Resolution([8.0, 8.0, 40.0]), [16; 3]).await?;
/// let first_chunk = volume.scales()[0].chunk_bounds([0, 0, 0]);
/// volume.write_chunk(&Labels::from_fn(first_chunk, |[x, _, _]| if x < 8 { 5 } else { 7 })).await?;
///
/// // The second chunk was never written, so it is background.
/// let volume = LabelVolume::open(files).await?;
/// assert_eq!(volume.read_voxels(&[[0, 0, 0], [8, 0, 0], [20, 0, 0]]).await?, [5, 7, 0]);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct LabelVolume {
    files: Files,
    info: Value,
    label_bytes: usize,
    scales: Vec<Scale>,
}

impl LabelVolume {
    /// Opens a volume by reading its `info` file.
    ///
    /// # Errors
    ///
    /// Fails if that file is missing, cannot be read, or does not describe one channel of uint64 or uint32.
    pub async fn open(files: Files) -> Result<Self> {
        let info = Info::read(&files).await?;
        Self::with_info(files, info)
    }

    /// Opens a volume whose `info` is already known, without reading any file.
    ///
    /// # Errors
    ///
    /// Fails if `info` does not describe one channel of uint64 or uint32, or has no scale or an unusable one.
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

    /// Creates an empty volume with one scale, to be filled with [`Self::write_chunk`].
    ///
    /// # Errors
    ///
    /// Fails if the `info` file cannot be written, or if the bounds, the resolution or the chunk size are out
    /// of range.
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

    /// Stores one chunk of a volume that [`Self::create`] made. `labels` must cover exactly that chunk.
    ///
    /// # Errors
    ///
    /// Fails if the chunk has too many labels for the encoding, or cannot be written.
    pub async fn write_chunk(&self, labels: &Labels) -> Result<()> {
        let name = format!("{}/{}.gz", self.scales[0].key, labels.bounds);
        let encoded = compressed::encode_chunk(labels, &self.files, &name)?;
        let mut zip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        let zipped = zip.write_all(&encoded).and_then(|()| zip.finish()).expect("writing to memory works");
        self.files.write(&name, zipped.into()).await
    }

    /// The folder that holds the volume.
    pub fn files(&self) -> &Files {
        &self.files
    }

    /// The content of the volume's `info` file.
    pub fn info(&self) -> &Value {
        &self.info
    }

    /// The volume's scales, with the finest first. There is at least one.
    pub fn scales(&self) -> &[Scale] {
        &self.scales
    }

    /// Checks that the chunks of `scale` can be decoded.
    ///
    /// # Errors
    ///
    /// Fails if its encoding is neither `raw` nor `compressed_segmentation`.
    pub fn ensure_readable(&self, scale: &Scale) -> Result<()> {
        match scale.encoding.as_str() {
            "raw" | "compressed_segmentation" => Ok(()),
            other => Err(VolumeError::invalid(
                self.files.join("info"),
                format!("gives the encoding {other}, but only raw and compressed_segmentation can be read"),
            )),
        }
    }

    /// Checks that the volume still exists. Missing chunks count as background, so a volume that was moved or
    /// unmounted would otherwise look empty.
    ///
    /// # Errors
    ///
    /// Fails if the `info` file is gone or cannot be read.
    pub async fn ensure_present(&self) -> Result<()> {
        self.files
            .read_encoded("info")
            .await?
            .map(drop)
            .ok_or_else(|| VolumeError::access(&self.files, "the volume is no longer there"))
    }

    /// Reads the labels of any box. Missing chunks, and all voxels outside the volume, are background.
    ///
    /// # Errors
    ///
    /// Fails if the scale's encoding is unsupported, if a chunk cannot be read or is damaged, or if the whole
    /// volume has disappeared.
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

    /// Reads the label at each of `voxels`, which are positions in the finest scale. Each stored chunk is
    /// read only once. A voxel outside the volume is background.
    ///
    /// # Errors
    ///
    /// Fails if a chunk cannot be read or decoded, or if the whole volume has disappeared.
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

    /// Reads a stored chunk, and decodes at least the `wanted` part of it. Returns `None` if the chunk is
    /// missing.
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
