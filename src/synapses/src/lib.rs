//! Annotation tables, such as synapses and cell types, that follow a graph's edits, and their releases.
//!
//! A row holds supervoxels and never roots, so an edit rewrites nothing. `docs/annotations.md` explains the design.

mod accuracy;
mod binding;
mod changes;
mod connectivity;
mod cursor;
mod definition;
mod filter;
mod formats;
mod import;
mod journal;
mod neuprint;
mod plan;
mod posting;
mod query;
mod release;
mod schemas;
mod sorted;
mod sorter;
mod state;
mod transfer;
mod value;
mod view;

use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;
use graph::{Catalog, Graph};
use parking_lot::Mutex;

pub use crate::accuracy::{Accuracy, Agreement};
pub use crate::changes::NewTable;
pub use crate::connectivity::Side;
pub use crate::definition::{About, Access};
pub use crate::filter::{Filter, Test};
pub use crate::formats::Format;
pub use crate::import::{Displacement, ImportOptions, Imported};
pub use crate::journal::Tables;
pub use crate::query::{Answer, Join, Query};
pub use crate::release::{Difference, Release, ReleaseFile, TableDifference};
pub use crate::schemas::{json_schema, schema_names};
use crate::sorted::Directories;
pub use crate::transfer::Snapshot;
pub use crate::view::{Table, View};

/// The usual name of the main table of synapses.
pub const SYNAPSES: &str = "synapses";
/// The name of the table of points in cell bodies that is meant when none is named.
pub const SOMAS: &str = "somas";
const DIRECTORIES_CACHED: usize = 1024;

/// The annotation tables of every graph in a store.
pub struct Annotations {
    catalog: Arc<Catalog>,
    scratch: PathBuf,
    directories: Arc<Directories>,
    opened: Mutex<HashMap<String, Arc<Tables>>>,
}

impl Annotations {
    /// `scratch` is a folder for large temporary files, if the system's will not do.
    pub fn new(catalog: Arc<Catalog>, scratch: Option<PathBuf>) -> Self {
        let scratch = scratch.unwrap_or_else(std::env::temp_dir);
        let directories = Arc::new(Directories::new(DIRECTORIES_CACHED));
        Self { catalog, scratch, directories, opened: Mutex::default() }
    }

    /// Those of one graph.
    pub fn of(&self, graph: &Arc<Graph>) -> Arc<Tables> {
        self.opened
            .lock()
            .entry(graph.identity().to_owned())
            .or_insert_with(|| Arc::new(Tables::new(self, graph.clone())))
            .clone()
    }
}

fn refused(why: impl Into<String>) -> graph::Error {
    graph::Error::Refused(why.into())
}

/// For temporary files, and for writers that fail only if those do.
fn scratch_failed(cause: impl ToString) -> graph::Error {
    volume::VolumeError::access("a temporary file", cause).into()
}
