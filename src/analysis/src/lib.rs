//! Measures of segmentations.

mod scores;

pub use scores::{Scores, evaluate};
