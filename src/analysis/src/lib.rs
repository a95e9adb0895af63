//! Measures of segmentations, and where they are likely wrong.

mod scores;
mod suggestions;

pub use scores::{Scores, evaluate};
pub use suggestions::{Contact, Scope, Suggestion, block_count, suggest};
