//! The rows and files of a table. Each type here owns the format of its rows, and knows nothing about edits.
//!
//! `docs/storage.md` lists what each row holds.

mod bulk_copy;
mod chunk_index;
mod edge_file;
mod edges;
mod environment;
mod fence;
mod id_allocator;
mod idempotency;
mod intents;
mod keys;
mod nodes;
mod operations;
mod parent_links;
mod records;
mod registry;
mod root_locks;
mod sandbox;
mod stores;
mod table;

pub use bulk_copy::copy_files;
pub(crate) use bulk_copy::copy_volume;
pub(crate) use chunk_index::{ChunkIndex, ChunkIndexStore, ChunkIndexes};
pub(crate) use edges::EdgeStore;
pub use environment::Environment;
pub(crate) use fence::SnapshotFence;
pub(crate) use intents::{WriteIntent, WriteIntents};
pub(crate) use keys::{Keys, Kind, VALUE};
pub(crate) use nodes::NodeStore;
pub(crate) use operations::{Changes, OperationLog, Outcome};
pub(crate) use parent_links::{Link, Links, ParentLinks};
pub use records::Records;
pub(crate) use registry::{Base, Contents, Registry, Stage};
pub(crate) use root_locks::{RootLocks, RootState};
pub(crate) use stores::Stores;
pub(crate) use table::TableStore;
