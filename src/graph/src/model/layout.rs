//! The octree of chunks, and how an id names its chunk.

use std::array::from_fn;

use serde::{Deserialize, Serialize};
use volume::{Resolution, VoxelBox, grid_positions};

use super::edge::Edge;
use crate::error::{Error, Result};
use crate::ids::{NodeId, RootId};

/// One cell of the octree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Chunk {
    /// The layer, which is 2 for the smallest chunks. Those hold both L2 nodes and supervoxels.
    pub layer: u8,
    /// The position in the grid of chunks of that layer, as x, y and z.
    pub position: [i64; 3],
}

impl Chunk {
    /// Returns the chunk of layer 2 at `position`.
    pub fn smallest(position: [i64; 3]) -> Self {
        Self { layer: 2, position }
    }

    /// Returns the chunk of `layer` that contains this one. `layer` must not be below this chunk's own.
    #[must_use]
    pub fn within(self, layer: u8) -> Self {
        Self { layer, position: self.position.map(|at| at >> (layer - self.layer)) }
    }

    /// Returns the positions of the layer-2 chunks that this chunk covers.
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

/// The geometry of a table: its bounds, its voxel size and its octree of chunks.
///
/// The layout also fixes the bits of a node's id. From the top bit down, they hold the layer (8 bits), the
/// x, y and z of the node's chunk, and a counter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    bounds: VoxelBox,
    resolution: Resolution,
    chunk_size: [i64; 3],
    spatial_bits: u8,
    layers: u8,
}

impl Layout {
    /// The most bits that an id may give to each axis. With more, a chunk would have
    /// fewer than 2^16 ids for the nodes that edits make.
    pub const MOST_SPATIAL_BITS: u8 = 13;

    /// Divides `bounds` into chunks of `chunk_size` voxels, starting at its lowest corner.
    /// The ids of layers 1 and 2 give `spatial_bits` to each axis.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if a side of the chunk is not between 1 and 2^20, or if `spatial_bits` is
    /// too few for the number of chunks or more than [`Self::MOST_SPATIAL_BITS`].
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

    /// Returns whether a stored layout is one that [`Self::new`] could have made.
    pub(crate) fn is_well_formed(&self) -> bool {
        let is_near =
            [self.bounds.min, self.bounds.max].as_flattened().iter().all(|at| at.unsigned_abs() < 1 << 40);
        is_near
            && Self::new(self.bounds, self.resolution, self.chunk_size, self.spatial_bits)
                .is_ok_and(|made| made == *self)
    }

    /// Returns the bounds of the volume, in voxels.
    pub fn bounds(&self) -> VoxelBox {
        self.bounds
    }

    /// Returns the size of a voxel, in nanometres.
    pub fn resolution(&self) -> Resolution {
        self.resolution
    }

    /// Returns the size of a layer-2 chunk, in voxels.
    pub fn chunk_size(&self) -> [i64; 3] {
        self.chunk_size
    }

    /// Returns the number of layers, which is also the layer of the roots. It is at least 3.
    pub fn layers(&self) -> u8 {
        self.layers
    }

    /// Returns the same id as a root's, if it is of the top layer. It does not check that the root exists.
    pub fn root_id(&self, id: NodeId) -> Option<RootId> {
        (id.layer() == self.layers).then(|| RootId::trusted(id))
    }

    /// Returns how many bits the ids of `layer` give to each axis.
    pub fn spatial_bits(&self, layer: u8) -> u8 {
        if layer <= 2 { self.spatial_bits } else { self.layers.saturating_sub(layer).max(1) }
    }

    pub(crate) fn counter_bits(&self, layer: u8) -> u8 {
        56 - 3 * self.spatial_bits(layer)
    }

    /// Returns the chunk that the bits of an id name. For a supervoxel this is a chunk of layer 2.
    pub fn chunk_of(&self, id: impl Into<NodeId>) -> Chunk {
        let id = id.into();
        let bits = self.spatial_bits(id.layer());
        let position = from_fn(|axis| ((id.0 >> (56 - bits * (axis as u8 + 1))) & ((1 << bits) - 1)) as i64);
        Chunk { layer: id.layer().clamp(2, self.layers), position }
    }

    /// Puts an id together from a layer, the position of a chunk, and a counter.
    pub fn id(&self, layer: u8, position: [i64; 3], counter: u64) -> NodeId {
        let prefix =
            position.iter().fold(u64::from(layer), |id, &at| (id << self.spatial_bits(layer)) | at as u64);
        NodeId((prefix << self.counter_bits(layer)) | counter)
    }

    /// Returns the id with counter zero in a chunk. No node has it, so it names the chunk in keys.
    pub(crate) fn chunk_id(&self, chunk: Chunk) -> u64 {
        self.id(chunk.layer, chunk.position, 0).0
    }

    /// Returns the [`Self::chunk_id`] of the chunk that a node is in.
    pub(crate) fn chunk_id_of(&self, id: impl Into<NodeId>) -> u64 {
        self.chunk_id(self.chunk_of(id))
    }

    /// Returns the first counter that edits may use. The counters below it belong to the import.
    pub(crate) fn first_edit_counter(&self, layer: u8) -> u64 {
        1 << (self.counter_bits(layer) - 1)
    }

    /// Returns a temporary id for a node that exists only in memory, and adds one to `count`.
    /// These ids count down from the end of the chunk's range, which stored nodes never reach.
    pub(crate) fn draft_id(&self, chunk: Chunk, count: &mut u64) -> NodeId {
        *count += 1;
        self.id(chunk.layer, chunk.position, 2 * self.first_edit_counter(chunk.layer) - *count)
    }

    /// Returns whether an id is in the range of the import, and not in that of edits.
    /// Below the top layer, the counters of imported nodes start at 1 in each chunk.
    pub fn is_imported(&self, id: NodeId) -> bool {
        id.layer() == 1 || id.0 & self.first_edit_counter(id.layer()) == 0
    }

    /// Returns the low bits of an id, which tell the nodes of one chunk apart.
    pub fn counter_of(&self, id: NodeId) -> u64 {
        id.0 & ((1 << self.counter_bits(id.layer())) - 1)
    }

    /// Returns whether the layer and the chunk that an id names exist in this table.
    pub fn admits(&self, id: impl Into<NodeId>) -> bool {
        let id = id.into();
        let chunk = self.chunk_of(id);
        (1..=self.layers).contains(&id.layer()) && self.grid(chunk.layer).contains(chunk.position)
    }

    /// Returns the positions of the chunks of `layer`.
    pub fn grid(&self, layer: u8) -> VoxelBox {
        self.bounds.cells(self.bounds.min, self.chunk_size.map(|side| side << (layer - 2)))
    }

    /// Returns how many chunks `layer` has.
    pub fn chunk_count(&self, layer: u8) -> u64 {
        self.grid(layer).count() as u64
    }

    /// Returns every chunk of `layer`.
    pub fn chunks(&self, layer: u8) -> impl Iterator<Item = Chunk> + Send + use<> {
        grid_positions(self.grid(layer)).map(move |position| Chunk { layer, position })
    }

    /// Returns the chunks of the next lower layer that lie in a chunk. There are at most eight.
    pub fn chunks_below(&self, chunk: Chunk) -> impl Iterator<Item = Chunk> + Send + use<> {
        let layer = chunk.layer - 1;
        let eight = VoxelBox::of_cell(chunk.position, [0; 3], [2; 3]);
        grid_positions(eight.intersect(&self.grid(layer))).map(move |position| Chunk { layer, position })
    }

    /// Returns the voxels of a chunk, which may reach beyond the volume.
    pub fn voxels_of(&self, chunk: Chunk) -> VoxelBox {
        VoxelBox::of_cell(
            chunk.position,
            self.bounds.min,
            self.chunk_size.map(|side| side << (chunk.layer - 2)),
        )
    }

    /// Returns the positions of the layer-2 chunks that overlap a box of voxels.
    pub fn chunks_in(&self, voxels: &VoxelBox) -> VoxelBox {
        voxels.cells(self.bounds.min, self.chunk_size)
    }

    /// Returns a test of whether a node's chunk overlaps `bounds`. Without bounds, every node passes it.
    pub(crate) fn touching(&self, bounds: Option<VoxelBox>) -> impl Fn(NodeId) -> bool {
        let chunks = bounds.map(|bounds| self.chunks_in(&bounds));
        move |id| chunks.is_none_or(|chunks| !self.chunk_of(id).span().intersect(&chunks).is_empty())
    }

    /// Returns the lowest layer in which one chunk holds both ends of an edge. It is 2 unless the edge is a
    /// cross-chunk edge.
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
    fn only_an_id_of_the_right_layer_gets_its_type() {
        let layout = layout([500, 488, 250]);
        for layer in 1..=layout.layers() + 1 {
            let id = layout.id(layer, [0; 3], 1);
            assert_eq!(id.as_supervoxel().map(NodeId::from), (layer == 1).then_some(id));
            assert_eq!(id.as_l2().map(NodeId::from), (layer == 2).then_some(id));
            assert_eq!(layout.root_id(id).map(NodeId::from), (layer == 5).then_some(id));
        }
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
