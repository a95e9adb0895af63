//! Measures the size and shape of L2 nodes. A node never changes, so it is measured once and the result is
//! stored.

mod lookup;
mod shape;
mod store;

pub use self::lookup::{measure_all, measures};
pub use self::shape::Measures;
