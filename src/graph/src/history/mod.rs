//! Who changed what, and when.

mod change_log;
mod lineage;
mod lives;
mod operation;

pub use change_log::Change;
pub use lineage::{PastRoots, RootLineage};
pub use lives::Life;
pub use operation::{Action, Operation};
