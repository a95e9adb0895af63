//! The ChunkedGraph: a forest of immutable trees over supervoxels, with edits and their history.
//!
//! Open a [`Graph`] through a [`Catalog`]. `docs/architecture.md` explains the design.

mod cache;
mod catalog;
mod check;
mod clock;
mod collections;
mod commit;
mod copy;
mod edit;
mod error;
mod files;
mod fork;
mod graph;
mod history;
mod ids;
mod import;
mod keys;
mod labels;
mod layout;
mod node;
mod parallel;
mod published;
mod read;
pub mod record;
mod records;
mod reviews;
mod shard;
mod stored;

pub use cache::Cached;
pub use catalog::{Catalog, Environment};
pub use clock::{Clock, SystemClock};
pub use collections::distinct;
pub use copy::Copied;
pub use edit::{Editor, MergeOptions, RequestKey, Rollback, RollbackScope, SplitPreview, Step};
pub use error::{Error, Result, report};
pub use files::copy_files;
pub use graph::Graph;
pub use history::{Action, Change, Contribution, Life, Operation, PastRoots, RootLineage, Search, Tally};
pub use ids::{Edge, NodeId, OperationId, SupervoxelId, UserId};
pub use import::{ChunkSource, Counts, Dataset, SourceEdges};
pub use labels::{Label, LabelKind};
pub use layout::{Chunk, Layout};
pub use node::Event;
pub use parallel::{Progress, counting, in_parallel};
pub use read::{Click, ContactSite, Outline, Point, Survey};
pub use records::Records;
pub use reviews::{Correction, Review, Verdict};
pub use shard::Shard;
pub use store::Timestamp;
pub use store::time::parse_iso;
pub use stored::known_edges::KnownEdge;
