//! The public way to read tables. Each method hands its work to the query or export layer.

use graph::{NodeId, Progress, Result, SupervoxelId, Timestamp};
use volume::Files;

use crate::export;
use crate::model::Table;
use crate::query::{self, Accuracy, Answer, Format, Query, Side, TableReader};

/// All annotation tables of a graph at one time, with the roots that their points had then.
///
/// Get one from [`Tables::live`](crate::Tables::live) or [`Tables::released`](crate::Tables::released). A method
/// that takes a [`Table`] must be given one of the same graph, or else it may panic.
#[derive(Clone)]
pub struct View {
    reader: TableReader,
}

impl View {
    pub(crate) fn new(reader: TableReader) -> Self {
        Self { reader }
    }

    /// Returns the time that the view shows.
    pub fn time(&self) -> Timestamp {
        self.reader.time()
    }

    /// Returns the tables, sorted by name. If a table was replaced after the view's time, the old one is
    /// listed.
    pub fn tables(&self) -> Vec<Table> {
        self.reader.journal().tables()
    }

    /// Returns the table that has this name.
    ///
    /// # Errors
    ///
    /// Fails if no table has that name at the view's time.
    pub fn table(&self, name: &str) -> Result<Table> {
        self.reader.journal().table(name)
    }

    /// Returns the default table of synapses, which is [`SYNAPSES`](crate::SYNAPSES) or else the oldest such
    /// table.
    pub fn main_synapses(&self) -> Option<Table> {
        self.reader.journal().main_synapses()
    }

    /// Returns the number of rows that a table has at the view's time.
    ///
    /// # Panics
    ///
    /// Panics if the temporary file that holds the posted rows cannot be read.
    pub fn count(&self, table: &Table) -> u64 {
        self.reader.journal().count(table).expect("our own temporary file can be read")
    }

    /// Runs a query, and returns its rows in `format`.
    ///
    /// # Errors
    ///
    /// Fails if the query names an unknown table or column, if a filter does not suit its column, if it has
    /// more than 8 joins, or if its resolution is not valid. An answer or a join of more than 2,000,000 rows
    /// is refused rather than cut off. It also fails if the graph or the table's files cannot be read.
    pub async fn query(&self, query: &Query, format: Format) -> Result<Answer> {
        let mut body = Vec::new();
        let answer = self.query_into(query, format, &mut body).await?;
        Ok(Answer { body, ..answer })
    }

    /// Runs a query as [`Self::query`] does, but writes the rows to `out` and leaves the answer's body empty.
    ///
    /// # Errors
    ///
    /// Fails as [`Self::query`] does, and if `out` does. Some rows may have been written by then.
    pub async fn query_into(
        &self,
        query: &Query,
        format: Format,
        out: &mut (dyn std::io::Write + Send),
    ) -> Result<Answer> {
        query::run(&self.reader, query, format, out).await
    }

    /// Returns the rows that have these ids, sorted by id, and leaves out ids that have no row.
    ///
    /// Each row is a JSON object in which a position is a list of three numbers.
    ///
    /// # Errors
    ///
    /// Fails if more than 200,000 rows are found, or if the graph or the table's files cannot be read.
    pub async fn annotations(&self, table: &Table, ids: Vec<u64>) -> Result<Vec<serde_json::Value>> {
        query::annotations(&self.reader, table, ids).await
    }

    /// Returns the supervoxel at each row's point, and leaves out points that are in no supervoxel.
    ///
    /// # Errors
    ///
    /// Fails unless the table has exactly one bound point, or if the graph or the table's files cannot be
    /// read.
    pub async fn supervoxels(&self, table: &Table) -> Result<Vec<SupervoxelId>> {
        query::supervoxels(&self.reader, table).await
    }

    /// Returns the partners of a neuron, each with its number of synapses, the strongest first.
    ///
    /// `side` is the side that `root` is on, so [`Side::Pre`] gives the neurons that it sends to.
    ///
    /// # Errors
    ///
    /// Fails if `root` is not a root at the view's time, if `table` is not a table of synapses, or if the
    /// graph or the table's files cannot be read.
    pub async fn partners(&self, table: &Table, root: NodeId, side: Side) -> Result<Vec<(NodeId, u64)>> {
        query::partners(&self.reader, table, root, side).await
    }

    /// Counts the synapses among `roots`. The result has a row for each sender and a column for each
    /// receiver.
    ///
    /// # Errors
    ///
    /// Fails if one of `roots` is not a root at the view's time, if `table` is not a table of synapses, or if
    /// the graph or the table's files cannot be read.
    pub async fn matrix(&self, table: &Table, roots: &[NodeId]) -> Result<Vec<Vec<u64>>> {
        query::matrix(&self.reader, table, roots).await
    }

    /// Measures how accurate a neuron's synapses were at the earlier time `then`, taking `root` as the truth.
    ///
    /// Both versions are given the synapses of this view, so only edits of the graph make a difference.
    ///
    /// # Errors
    ///
    /// Fails if `root` is not a root at the view's time, if `then` is after that time, if `table` is not a
    /// table of synapses, or if the graph or the table's files cannot be read.
    pub async fn accuracy(&self, table: &Table, root: NodeId, then: Timestamp) -> Result<Accuracy> {
        query::accuracy(&self.reader, table, root, then).await
    }

    /// Writes the CSV files for a neuPrint database into `out`, and returns the number of synapses in them.
    ///
    /// A synapse is left out if one of its ends is on no neuron. Each synapse has a presynaptic node of its
    /// own, and locations are in the graph's voxels.
    ///
    /// # Errors
    ///
    /// Fails if `out` is not empty or cannot be written, if `table` is not a table of synapses, if a
    /// temporary file cannot be written, or if the graph or the table's files cannot be read.
    pub async fn export_neuprint(&self, table: &Table, out: &Files, progress: Progress<'_>) -> Result<u64> {
        export::export_neuprint(&self.reader, table, out, progress).await
    }
}
