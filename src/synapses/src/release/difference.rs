//! Compares two releases row by row.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use graph::{Cached, Result};
use serde::Serialize;
use sha2::{Digest, Sha256};

use crate::model::{Row, Table};
use crate::query::{Cursor, TableReader};
use crate::storage::encode;

/// How one table differs between two releases. Rows are matched by id.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct TableDifference {
    /// The number of rows that only the second release has.
    pub added: u64,
    /// The number of rows that only the first release has.
    pub removed: u64,
    /// The number of rows that differ in a cell other than a root.
    pub changed: u64,
    /// The number of rows that differ only in their roots, because an edit moved them to another neuron.
    pub moved: u64,
}

/// How two releases differ.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The number of edits of the graph between the two releases.
    pub operations: usize,
    /// The differences in each table that either release has, by the table's name.
    pub tables: BTreeMap<String, TableDifference>,
    /// The roots that the moved rows had in the first release.
    pub old_roots: BTreeSet<u64>,
    /// The roots that the moved rows have in the second release.
    pub new_roots: BTreeSet<u64>,
}

/// The rows of one table in one release, in the order of their ids.
struct Rows {
    /// This is `None` if the release lacks the table, which then counts as having no rows.
    cursor: Option<Cursor>,
    batch: VecDeque<Row>,
}

impl Rows {
    async fn new(reader: &TableReader, table: Option<&Table>) -> Result<Self> {
        let cursor = match table {
            Some(table) => Some(Cursor::scan(reader, table).await?),
            None => None,
        };
        Ok(Self { cursor, batch: VecDeque::new() })
    }

    /// Returns the id of the next row, without consuming that row.
    async fn next_id(&mut self) -> Result<Option<u64>> {
        if self.batch.is_empty()
            && let Some(cursor) = &mut self.cursor
        {
            self.batch = cursor.next().await?.unwrap_or_default().into();
        }
        Ok(self.batch.front().map(|row| row[0].id()))
    }
}

impl Difference {
    async fn add_table(&mut self, readers: &[TableReader; 2], name: String) -> Result<()> {
        let tables = readers.each_ref().map(|reader| reader.journal().table(&name).ok());
        let mut first = Rows::new(&readers[0], tables[0].as_ref()).await?;
        let mut second = Rows::new(&readers[1], tables[1].as_ref()).await?;
        let roots = Vec::from_iter(
            tables[0].iter().flat_map(|table| table.definition().bound()).map(|point| point.root()),
        );
        let counts = self.tables.entry(name).or_default();
        while let Some(id) = [first.next_id().await?, second.next_id().await?].into_iter().flatten().min() {
            match [&mut first, &mut second].map(|rows| rows.batch.pop_front_if(|row| row[0].id() == id)) {
                [Some(old), Some(new)] if old == new => {}
                [Some(old), Some(new)]
                    if old.len() == new.len()
                        && (0..old.len()).all(|at| old[at] == new[at] || roots.contains(&at)) =>
                {
                    counts.moved += 1;
                    for &root in roots.iter().filter(|&&root| old[root] != new[root]) {
                        self.old_roots.insert(old[root].id());
                        self.new_roots.insert(new[root].id());
                    }
                }
                [Some(_), Some(_)] => counts.changed += 1,
                [Some(_), None] => counts.removed += 1,
                [None, _] => counts.added += 1,
            }
        }
        Ok(())
    }
}

/// Compares the releases that two readers show, in the tables that are `wanted` in every release that has them.
pub(crate) async fn difference(
    readers: &[TableReader; 2],
    wanted: impl Fn(&Table) -> bool,
) -> Result<Difference> {
    let [first, second] = readers;
    let earlier = first.time().min(second.time());
    let later = first.time().max(second.time());
    let tables = Vec::from_iter(readers.iter().flat_map(|reader| reader.journal().tables()));
    let is_wanted = |name: &String| tables.iter().filter(|table| table.name() == name).all(&wanted);
    let names = BTreeSet::from_iter(tables.iter().map(|table| table.name().to_owned()).filter(is_wanted));

    // Releases never change, and comparing two reads all their rows, so the result is kept.
    let moments = readers.each_ref().map(|reader| reader.journal().moment()).map(|at| (at.entries, at.time));
    let digest = Sha256::digest(encode(&(moments, &names), Vec::new()));
    let key = u64::from_le_bytes(*digest.first_chunk().expect("a digest is longer"));
    if let Some(known) = first.graph().cached::<Difference>(key) {
        return Ok(Difference::clone(&known));
    }
    let operations = first.graph().count_operations(earlier.next(), later).await? as usize;
    let mut difference = Difference { operations, ..Difference::default() };
    for name in names {
        difference.add_table(readers, name).await?;
    }
    Ok(Difference::clone(&first.graph().cache(key, difference)))
}

impl Cached for Difference {
    fn heap_bytes(&self) -> usize {
        200 * self.tables.len() + 16 * (self.old_roots.len() + self.new_roots.len())
    }
}
