//! Measures neurons, makes and compares their skeletons, and finds likely errors in a segmentation.
//!
//! - [`measures()`] gives the size and shape of L2 nodes.
//! - [`skeleton()`] makes the [`Skeleton`] of a root, which can be written as SWC.
//! - [`nblast`] scores how alike neurons are, and clusters them.
//! - [`evaluate`] and [`run_length()`] score a segmentation against ground truth.
//! - [`suggest`] ranks the merges and splits that a proofreader should look at first.
//!
//! Where a function is said to return a storage error, that is [`graph::Error::Store`] or
//! [`graph::Error::File`].

mod axes;
mod compat;
mod measures;
pub mod nblast;
mod points;
mod roots;
mod run_length;
mod scores;
mod skeleton;
mod suggestions;
mod voxels;

pub use axes::Axes;
#[expect(deprecated, reason = "the earlier names must stay reachable")]
pub use compat::{Tracing, is_skeleton_kept, keep_skeleton, kept_skeletons};
pub use measures::{Measures, measure_all, measures};
pub use roots::all_roots;
pub use run_length::{RunLength, run_length};
pub use scores::{Scores, evaluate};
pub use skeleton::{
    Basis, Skeleton, SkeletonOptions, Soma, Vertex, default_skeleton, is_skeleton_stored,
    roots_with_stored_skeletons, skeleton, skeletons, stored_skeleton,
};
pub use suggestions::{Contact, Scope, Suggestion, block_count, soma_splits, suggest, weigh_by_tips};
