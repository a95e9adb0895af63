//! Makes the skeletons of roots, and reads and writes SWC files. `docs/analysis.md` explains the method.

mod build;
mod dijkstra;
mod of_graph;
mod of_voxels;
mod options;
mod stored;
mod swc;
mod teasar;
mod tree;

pub use self::build::{skeleton, skeletons};
pub use self::options::{Basis, SkeletonOptions, Soma};
pub use self::stored::{default_skeleton, is_skeleton_stored, roots_with_stored_skeletons, stored_skeleton};
pub(crate) use self::tree::SOMA;
pub use self::tree::{Skeleton, Vertex};
