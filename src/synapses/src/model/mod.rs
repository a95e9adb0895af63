//! The values that the other layers pass around, and the rules for them. Nothing here does any I/O.

mod about;
mod definition;
mod filter;
mod json_schema;
mod release;
pub(crate) mod schemas;
mod table;
mod value;

pub use about::{About, Access};
pub(crate) use definition::{AXES, Definition, ImportedRows, Point, check_resolution};
pub(crate) use filter::{Condition, Rule};
pub use filter::{Filter, Test};
pub use json_schema::json_schema;
pub use release::{Release, ReleaseFile};
pub(crate) use release::{ReleaseContents, SUMMARIES};
pub use schemas::schema_names;
pub use table::{SOMAS, SYNAPSES, Table};
pub(crate) use value::{Column, EXACT_FLOAT_LIMIT, Kind, Row, Value};
