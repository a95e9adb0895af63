//! Reads rows from the imported files and the journal, gives them their roots, and answers questions about them.

mod access_path;
mod accuracy;
mod candidates;
mod connectivity;
mod cursor;
mod encode;
mod lookup;
mod plan;
mod reader;
mod request;
mod run;

pub(crate) use accuracy::accuracy;
pub use accuracy::{Accuracy, Agreement};
pub use connectivity::Side;
pub(crate) use connectivity::{matrix, partners, root_pair};
pub(crate) use cursor::Cursor;
pub use encode::Format;
pub(crate) use encode::{OutputColumns, record_batch};
pub(crate) use lookup::{MOST_ROWS_BY_ID, annotations, existing_ids, supervoxels};
pub(crate) use reader::TableReader;
pub use request::{Answer, Join, Query};
pub(crate) use run::run;
