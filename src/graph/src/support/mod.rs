//! General utilities that know nothing about graphs.

mod cache;
mod cancellation;
mod clock;
mod collections;
mod parallel;
mod report;
mod shard;

pub(crate) use cache::Cache;
pub use cache::Cached;
pub use cancellation::Cancellation;
pub use clock::{Clock, SystemClock};
pub use collections::distinct;
pub(crate) use collections::{Components, Map, Set, index_in};
pub use parallel::{Progress, counting, in_parallel};
pub use report::report;
pub use shard::Shard;
