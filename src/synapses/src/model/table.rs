//! A handle to one annotation table.

use std::sync::Arc;

use graph::{Result, Timestamp};
use volume::Resolution;

use super::about::About;
use super::definition::{Definition, Point};
use crate::error::refused;

/// The default name of the main table of synapses.
pub const SYNAPSES: &str = "synapses";
/// The default name of the table of points in cell bodies.
pub const SOMAS: &str = "somas";

/// One annotation table. Get it from a [`View`](crate::View), and pass it back to read or change its rows.
#[derive(Clone)]
#[non_exhaustive]
pub struct Table {
    /// The table's current metadata, even if the view shows an earlier time.
    pub about: About,
    /// When the table was created or imported.
    pub created: Timestamp,
    id: u128,
    definition: Arc<Definition>,
    index: usize,
}

impl Table {
    pub(crate) fn new(
        id: u128,
        index: usize,
        definition: Arc<Definition>,
        about: About,
        created: Timestamp,
    ) -> Self {
        Self { about, created, id, definition, index }
    }

    /// Returns the table's name.
    pub fn name(&self) -> &str {
        &self.definition.name
    }

    /// Returns the name of the table's CAVE schema, such as `synapse`.
    pub fn schema(&self) -> &str {
        &self.definition.schema
    }

    /// Returns the size of one unit of the table's positions, in nanometres.
    pub fn resolution(&self) -> Resolution {
        self.definition.resolution
    }

    /// Returns the name of the table that the `target_id` of each row refers to, if this is a reference table.
    pub fn reference(&self) -> Option<&str> {
        self.definition.reference.as_deref()
    }

    /// Returns the id of the journal entry that created the table. A table that replaces it has another id.
    pub(crate) fn id(&self) -> u128 {
        self.id
    }

    /// Returns how many tables of the graph were created before this one.
    pub(crate) fn index(&self) -> usize {
        self.index
    }

    pub(crate) fn definition(&self) -> &Definition {
        &self.definition
    }

    /// Returns the presynaptic and the postsynaptic point, or fails if this is not a table of synapses.
    pub(crate) fn sides(&self) -> Result<[&Point; 2]> {
        self.definition.sides().ok_or_else(|| refused(format!("{} is not a table of synapses", self.name())))
    }
}
