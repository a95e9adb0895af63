//! Questions about the graph as it is now, or as it was at any earlier time.

mod adjacency;
mod hierarchy;
mod path;
mod volume;
mod voxel_counts;

pub(crate) use self::adjacency::Adjacency;
pub use self::adjacency::contacts::ContactSite;
pub use self::adjacency::outlines::Outline;
pub use self::adjacency::subgraph::Subgraph;
pub(crate) use self::hierarchy::Hierarchy;
pub(crate) use self::hierarchy::root_lookup::Ancestry;
pub(crate) use self::path::l2_path;
pub(crate) use self::volume::SupervoxelVolume;
pub(crate) use self::voxel_counts::VoxelCounts;
