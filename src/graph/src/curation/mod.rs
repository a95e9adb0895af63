//! What people record about neurons without editing them: labels, reviews of suggestions, and publications.

mod dates;
mod labels;
mod publications;
mod reviews;

pub(crate) use dates::{DATED_KINDS, redated};
pub(crate) use labels::Labels;
pub use labels::{Label, LabelKind};
pub(crate) use publications::Publications;
pub(crate) use reviews::Reviews;
pub use reviews::{Correction, Review, Verdict};
