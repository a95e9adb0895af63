//! Who changed what, and when.

mod change_log;
mod credit;
mod lineage;
mod lives;
mod operation;
mod search;
mod standing;

pub use change_log::Change;
pub use credit::{Contribution, Tally};
pub use lineage::{PastRoots, RootLineage};
pub use lives::Life;
pub use operation::{Action, Operation};
pub use search::Search;
pub(crate) use standing::{rolled_back, standing};
