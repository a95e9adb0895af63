//! The octree of chunks, and how an id names its chunk.

use std::array::from_fn;

use serde::{Deserialize, Serialize};
use volume::{Resolution, VoxelBox, grid_positions};

use crate::{Edge, Error, NodeId, Result};

/// One cell of the octree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Chunk {
    /// 2 for the smallest chunks, which hold the supervoxels too.
    pub layer: u8,
    /// Its place among the chunks of that layer.
    pub position: [i64; 3],
}

impl Chunk {
    /// The chunk of layer 2 at `position`.
    pub fn smallest(position: [i64; 3]) -> Self {
        Self { layer: 2, position }
    }

    /// The chunk of `layer`, which is no lower, that holds this one.
    #[must_use]
    pub fn within(self, layer: u8) -> Self {
        Self { layer, position: self.position.map(|at| at >> (layer - self.layer)) }
    }

    /// The positions of the smallest chunks that it covers.
    pub fn span(self) -> VoxelBox {
        VoxelBox::of_cell(self.position, [0; 3], [1 << (self.layer - 2); 3])
    }
}

impl std::fmt::Display for Chunk {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let [x, y, z] = self.position;
        write!(f, "{x}_{y}_{z}")
    }
}

/// A table's geometry. From the top bit down, an id is layer (8 bits), x, y, z and a counter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    bounds: VoxelBox,
    resolution: Resolution,
    chunk_size: [i64; 3],
    spatial_bits: u8,
    layers: u8,
}

impl Layout {
    /// With more, a chunk would have fewer than 2^16 ids for the nodes that edits make.
    pub const MOST_SPATIAL_BITS: u8 = 13;

    /// Chunks of `chunk_size` voxels, from the lowest corner of `bounds` on.
    /// Ids of layers 1 and 2 give `spatial_bits` to each axis.
    pub fn new(
        bounds: VoxelBox,
        resolution: Resolution,
        chunk_size: [i64; 3],
        spatial_bits: u8,
    ) -> Result<Self> {
        if !chunk_size.iter().all(|side| (1..=1 << 20).contains(side)) {
            return Err(Error::Refused(format!(
                "the chunk size {chunk_size:?} must be from 1 to 2^20 on each axis"
            )));
        }
        let longest = bounds.cells(bounds.min, chunk_size).shape().into_iter().max().unwrap_or(1);
        let needed = longest.next_power_of_two().ilog2().max(1) as u8;
        if !(needed..=Self::MOST_SPATIAL_BITS).contains(&spatial_bits) {
            return Err(Error::Refused(format!(
                "with {longest} chunks on an axis the spatial bits must be at least {needed} and at most \
                 {}, not {spatial_bits}",
                Self::MOST_SPATIAL_BITS
            )));
        }
        Ok(Self { bounds, resolution, chunk_size, spatial_bits, layers: needed + 2 })
    }

    /// Whether a stored layout is one that [`Self::new`] makes.
    pub(crate) fn is_well_formed(&self) -> bool {
        let is_near =
            [self.bounds.min, self.bounds.max].as_flattened().iter().all(|at| at.unsigned_abs() < 1 << 40);
        is_near
            && Self::new(self.bounds, self.resolution, self.chunk_size, self.spatial_bits)
                .is_ok_and(|made| made == *self)
    }

    /// The voxels of the volume.
    pub fn bounds(&self) -> VoxelBox {
        self.bounds
    }

    /// The size of a voxel.
    pub fn resolution(&self) -> Resolution {
        self.resolution
    }

    /// The voxels along each side of the smallest chunk.
    pub fn chunk_size(&self) -> [i64; 3] {
        self.chunk_size
    }

    /// The layer of the roots, which is at least 3.
    pub fn layers(&self) -> u8 {
        self.layers
    }

    /// The bits that ids of `layer` give to each axis.
    pub fn spatial_bits(&self, layer: u8) -> u8 {
        if layer <= 2 { self.spatial_bits } else { self.layers.saturating_sub(layer).max(1) }
    }

    pub(crate) fn counter_bits(&self, layer: u8) -> u8 {
        56 - 3 * self.spatial_bits(layer)
    }

    /// The chunk that an id names. That of a supervoxel is of layer 2.
    pub fn chunk_of(&self, id: impl Into<NodeId>) -> Chunk {
        let id = id.into();
        let bits = self.spatial_bits(id.layer());
        let position = from_fn(|axis| ((id.0 >> (56 - bits * (axis as u8 + 1))) & ((1 << bits) - 1)) as i64);
        Chunk { layer: id.layer().clamp(2, self.layers), position }
    }

    /// The id of `layer` with that chunk position and counter.
    pub fn id(&self, layer: u8, position: [i64; 3], counter: u64) -> NodeId {
        let place =
            position.iter().fold(u64::from(layer), |id, &at| (id << self.spatial_bits(layer)) | at as u64);
        NodeId((place << self.counter_bits(layer)) | counter)
    }

    pub(crate) fn chunk_id(&self, chunk: Chunk) -> u64 {
        self.id(chunk.layer, chunk.position, 0).0
    }

    /// Counters from this one up are for edits, and those below it for the import.
    pub(crate) fn first_edit_counter(&self, layer: u8) -> u64 {
        1 << (self.counter_bits(layer) - 1)
    }

    /// The next of some ids from the end of a chunk's range, which stored nodes never reach.
    pub(crate) fn draft_id(&self, chunk: Chunk, count: &mut u64) -> NodeId {
        *count += 1;
        self.id(chunk.layer, chunk.position, 2 * self.first_edit_counter(chunk.layer) - *count)
    }

    /// Whether an id is of the kind that the import makes. Below the top layer, those count from 1 in each chunk.
    pub fn is_imported(&self, id: NodeId) -> bool {
        id.layer() == 1 || id.0 & self.first_edit_counter(id.layer()) == 0
    }

    /// The low bits of an id, which tell the nodes of one chunk apart.
    pub fn counter_of(&self, id: NodeId) -> u64 {
        id.0 & ((1 << self.counter_bits(id.layer())) - 1)
    }

    /// Whether the id's layer and chunk exist.
    pub fn admits(&self, id: impl Into<NodeId>) -> bool {
        let id = id.into();
        let chunk = self.chunk_of(id);
        (1..=self.layers).contains(&id.layer()) && self.grid(chunk.layer).contains(chunk.position)
    }

    /// The positions of the chunks of `layer`.
    pub fn grid(&self, layer: u8) -> VoxelBox {
        self.bounds.cells(self.bounds.min, self.chunk_size.map(|side| side << (layer - 2)))
    }

    /// How many chunks `layer` has.
    pub fn chunk_count(&self, layer: u8) -> u64 {
        self.grid(layer).count() as u64
    }

    /// Every chunk of `layer`.
    pub fn chunks(&self, layer: u8) -> impl Iterator<Item = Chunk> + Send + use<> {
        grid_positions(self.grid(layer)).map(move |position| Chunk { layer, position })
    }

    /// The up to eight chunks of the next lower layer in a chunk.
    pub fn chunks_below(&self, chunk: Chunk) -> impl Iterator<Item = Chunk> + Send + use<> {
        let layer = chunk.layer - 1;
        let eight = VoxelBox::of_cell(chunk.position, [0; 3], [2; 3]);
        grid_positions(eight.intersect(&self.grid(layer))).map(move |position| Chunk { layer, position })
    }

    /// The voxels of a chunk, which may reach beyond the volume.
    pub fn voxels_of(&self, chunk: Chunk) -> VoxelBox {
        VoxelBox::of_cell(
            chunk.position,
            self.bounds.min,
            self.chunk_size.map(|side| side << (chunk.layer - 2)),
        )
    }

    /// The positions of the smallest chunks that `voxels` reach into.
    pub fn chunks_in(&self, voxels: &VoxelBox) -> VoxelBox {
        voxels.cells(self.bounds.min, self.chunk_size)
    }

    /// The lowest layer in which one chunk holds both ends.
    pub(crate) fn layer_of(&self, edge: Edge) -> u8 {
        let [a, b] = edge.ends().map(|end| self.chunk_of(end).position);
        let differing = (0..3).fold(0, |bits, axis| bits | (a[axis] ^ b[axis]));
        2 + (64 - differing.leading_zeros()) as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layout(size: [i64; 3]) -> Layout {
        Layout::new(VoxelBox { min: [0; 3], max: size }, Resolution([1.0; 3]), [64, 64, 32], 10).unwrap()
    }

    #[test]
    fn ids_have_the_bits_that_clients_decode() {
        let layout = layout([500, 488, 250]);
        assert_eq!(
            (1..=layout.layers()).map(|layer| layout.spatial_bits(layer)).collect::<Vec<_>>(),
            [10, 10, 2, 1, 1]
        );
        assert_eq!(layout.id(1, [4, 3, 5], 71), NodeId(72_339_275_508_613_191));
        assert_eq!(layout.chunk_of(NodeId(72_339_275_508_613_191)), Chunk::smallest([4, 3, 5]));
        assert!(
            !layout.admits(layout.id(2, [8, 0, 0], 1))
                && !layout.admits(NodeId(u64::MAX))
                && !layout.admits(NodeId(0))
        );
    }

    #[test]
    fn a_stored_layout_with_impossible_bits_is_noticed() {
        let good = layout([500, 488, 250]);
        assert!(good.is_well_formed() && !Layout { spatial_bits: 102, ..good }.is_well_formed());
    }

    #[test]
    fn a_single_chunk_still_has_roots_above_layer_two() {
        assert_eq!(layout([1; 3]).layers(), 3);
    }
}
