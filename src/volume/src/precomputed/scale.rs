//! One scale of a precomputed volume, as its `info` file describes it.

use bytes::Bytes;
use serde::Deserialize;

use super::sharded::Sharding;
use crate::{Files, Resolution, Result, VolumeError, VoxelBox, VoxelPos};

/// One scale of a precomputed volume, which is the whole volume at one resolution.
#[derive(Clone, Debug, Deserialize)]
pub struct Scale {
    /// The name of the folder that holds the scale's chunks.
    pub key: String,
    /// The size of the scale's voxels.
    pub resolution: Resolution,
    size: [i64; 3],
    #[serde(default)]
    voxel_offset: VoxelPos,
    chunk_sizes: Vec<[i64; 3]>,
    pub(crate) encoding: String,
    #[serde(rename = "compressed_segmentation_block_size")]
    pub(crate) block_size: Option<[i64; 3]>,
    sharding: Option<Sharding>,
}

impl Scale {
    /// The box of voxels that the scale covers.
    pub fn bounds(&self) -> VoxelBox {
        VoxelBox::of_cell([0; 3], self.voxel_offset, self.size)
    }

    /// The size of the stored chunks in voxels.
    pub fn chunk_size(&self) -> [i64; 3] {
        self.chunk_sizes[0]
    }

    /// Returns the grid positions of the stored chunks that contain any of `voxels`.
    pub fn chunks_in(&self, voxels: &VoxelBox) -> VoxelBox {
        let inside = voxels.intersect(&self.bounds());
        match inside.is_empty() {
            true => VoxelBox { min: [0; 3], max: [0; 3] },
            false => inside.cells(self.voxel_offset, self.chunk_sizes[0]),
        }
    }

    /// Returns the voxels of the stored chunk at a grid position. A chunk at the edge ends with the volume.
    pub fn chunk_bounds(&self, position: [i64; 3]) -> VoxelBox {
        VoxelBox::of_cell(position, self.voxel_offset, self.chunk_sizes[0]).intersect(&self.bounds())
    }

    /// Reads a stored chunk of the volume in `files`, without decoding it. Returns `None` if it is missing.
    pub(crate) async fn fetch(&self, files: &Files, position: [i64; 3]) -> Result<Option<Bytes>> {
        let files = files.for_chunks().join(&self.key);
        match &self.sharding {
            Some(sharding) => sharding.read(&files, position, self.chunks_in(&self.bounds()).shape()).await,
            None => files.read_decoded(&self.chunk_bounds(position).to_string()).await,
        }
    }

    pub(crate) fn damaged(&self, files: &Files, position: [i64; 3]) -> VolumeError {
        VolumeError::invalid(
            files.join(&self.key).join(&self.chunk_bounds(position).to_string()),
            "is truncated or damaged",
        )
    }

    /// Describes what makes this scale unusable, or returns `None` if it is usable.
    pub(super) fn fault(&self) -> Option<&'static str> {
        let is_block = |size: &[i64; 3]| {
            size.iter().all(|side| (1..1 << 20).contains(side)) && size.iter().product::<i64>() <= 1 << 28
        };
        if !self.resolution.0.iter().all(|size| (1e-3..1e9).contains(size)) {
            Some("a resolution that is not a positive number of nanometres")
        } else if !self.size.iter().all(|side| (1..1 << 31).contains(side)) {
            Some("a size that is not from 1 to 2^31")
        } else if self.voxel_offset.iter().any(|at| at.unsigned_abs() > 1 << 31) {
            Some("an offset beyond 2^31")
        } else if !self.chunk_sizes.first().is_some_and(is_block) {
            Some("a chunk size that is missing, empty or above 2^28 voxels")
        } else if self.encoding == "compressed_segmentation"
            && !self.block_size.as_ref().is_some_and(is_block)
        {
            Some("no usable compressed_segmentation_block_size")
        } else if self.key.is_empty()
            || self.key.starts_with('/')
            || self.key.split('/').any(|part| part == "..")
        {
            Some("a key outside its folder")
        } else if self.sharding.as_ref().is_some_and(|sharding| !sharding.is_sane()) {
            Some("impossible sharding")
        } else {
            None
        }
    }
}
