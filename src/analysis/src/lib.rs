//! Measures, skeletons and comparisons of neurons, and where a segmentation is likely wrong.

mod axes;
mod measures;
pub mod nblast;
mod points;
mod residents;
mod run_length;
mod scores;
mod skeleton;
mod suggestions;
mod voxels;

pub use axes::Axes;
pub use measures::{Measures, measure_all, measures};
pub use residents::all_roots;
pub use run_length::{RunLength, run_length};
pub use scores::{Scores, evaluate};
pub use skeleton::{
    Basis, Skeleton, Soma, Tracing, Vertex, is_skeleton_kept, keep_skeleton, kept_skeletons, skeleton,
    skeletons,
};
pub use suggestions::{Contact, Scope, Suggestion, block_count, soma_splits, suggest, weigh_by_tips};
