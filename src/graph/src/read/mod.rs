//! Questions about the graph as it is, or was.

mod ancestry;
mod clicks;
mod contacts;
mod cover;
mod descendants;
mod outlines;
mod path;
mod region;
mod sizes;
mod survey;
mod voxels;

pub use clicks::{Click, Point};
pub use contacts::ContactSite;
pub use outlines::Outline;
pub(crate) use region::{Drafts, Region};
pub use survey::Survey;
