//! Annotation tables, such as synapses and cell types, that follow the edits of a graph, and their releases.
//!
//! A row stores supervoxels and never roots, so an edit of the graph rewrites nothing. Start with [`Tables`], which
//! has an example, and read rows through a [`View`]. `docs/annotations.md` explains the design.
//!
//! The modules form layers, and each one uses only those that are listed before it.
//!
//! | Module | Job |
//! | --- | --- |
//! | `storage` | Keeps sorted records in files, and sorts more records than fit in memory. |
//! | `model` | Defines cells, tables, schemas, filters and releases. |
//! | `anchors` | Ties a point to its supervoxel and to an L2 node. |
//! | `journal` | Stores every change in order, and shows the tables at any moment. |
//! | `query` | Reads, filters and joins rows, and looks up their roots. |
//! | `edit`, `import` | Change tables and rows, and make tables from files. |
//! | `export`, `release`, `transfer` | Write tables as files, make releases, and copy all of it to another store. |
//! | `view`, `tables`, `annotations` | Offer all of this through [`View`], [`Tables`] and [`Annotations`]. |

mod anchors;
mod annotations;
mod edit;
mod error;
mod export;
mod import;
mod journal;
mod model;
mod query;
mod random;
mod release;
mod storage;
mod tables;
mod transfer;
mod view;

pub use crate::annotations::Annotations;
pub use crate::edit::NewTable;
pub use crate::import::{Displacement, ImportOptions, Imported};
pub use crate::model::{
    About, Access, Filter, Release, ReleaseFile, SOMAS, SYNAPSES, Table, Test, json_schema, schema_names,
};
pub use crate::query::{Accuracy, Agreement, Answer, Format, Join, Query, Side};
pub use crate::release::{Difference, TableDifference};
pub use crate::tables::{Snapshot, Tables};
pub use crate::view::View;
