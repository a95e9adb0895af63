//! Questions about the graph as it is, or was.

mod ancestry;
mod clicks;
mod contacts;
mod cover;
mod descendants;
mod path;
mod region;

pub use clicks::{Click, Point};
pub use contacts::ContactSite;
pub(crate) use region::Region;
