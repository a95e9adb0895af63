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
mod log_index;
mod log_reader;
mod merged_cursors;
mod nodes;
mod operations;
mod parent_links;
mod records;
mod registry;
mod root_locks;
mod sandbox;
mod stores;
mod table;

pub(crate) use bulk_copy::copy_volume;
pub use bulk_copy::{copy_files, copy_missing_files};
pub(crate) use chunk_index::{ChunkIndex, ChunkIndexStore, ChunkIndexes};
pub(crate) use edges::EdgeStore;
pub use environment::Environment;
pub(crate) use fence::{NOTICE_TIME, RECHECK_INTERVAL, SnapshotFence};
pub(crate) use intents::{WriteIntent, WriteIntents};
pub(crate) use keys::{Keys, Kind, LogCursor, VALUE};
pub(crate) use log_index::{Checkpoint, LogIndex, Term};
pub use log_reader::LogReader;
pub(crate) use nodes::NodeStore;
pub(crate) use operations::{Changes, Lease, OperationLog, Outcome};
pub(crate) use parent_links::{Link, Links, ParentLinks};
pub use records::Records;
pub(crate) use registry::{Base, Contents, Registry, Stage, TableEntry};
pub(crate) use root_locks::{RootLocks, RootState};
pub(crate) use stores::Stores;
pub use table::Page;
pub(crate) use table::TableStore;
