//! What has changed between two releases.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use graph::Result;
use serde::Serialize;

use super::Release;
use crate::Tables;
use crate::cursor::Cursor;
use crate::value::Row;
use crate::view::{Table, View};

/// How one table differs. Rows are matched by id.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct TableDifference {
    /// Rows that only the second has.
    pub added: u64,
    /// Rows that only the first has.
    pub removed: u64,
    /// Rows with other cells, roots aside.
    pub changed: u64,
    /// Rows that differ only in a root.
    pub moved: u64,
}

/// How two releases differ.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// How many edits lie between them.
    pub operations: usize,
    /// For every table of either.
    pub tables: BTreeMap<String, TableDifference>,
    /// The roots that moved rows have left.
    pub old_roots: BTreeSet<u64>,
    /// The roots that they have come to.
    pub new_roots: BTreeSet<u64>,
}

/// No rows, if the release lacks the table.
struct Rows(Option<Cursor>, VecDeque<Row>);

impl Rows {
    async fn new(view: &View, table: Option<&Table>) -> Result<Self> {
        Ok(Self(if let Some(table) = table { Some(view.scan(table).await?) } else { None }, VecDeque::new()))
    }

    async fn next_id(&mut self) -> Result<Option<u64>> {
        if let (true, Some(cursor)) = (self.1.is_empty(), &mut self.0) {
            self.1 = cursor.next().await?.unwrap_or_default().into();
        }
        Ok(self.1.front().map(|row| row[0].id()))
    }
}

impl Difference {
    async fn add_table(&mut self, views: &[View; 2], name: String) -> Result<()> {
        let tables = views.each_ref().map(|view| view.table(&name).ok());
        let mut first = Rows::new(&views[0], tables[0].as_ref()).await?;
        let mut second = Rows::new(&views[1], tables[1].as_ref()).await?;
        let roots = Vec::from_iter(
            tables[0].iter().flat_map(|table| table.definition.bound()).map(|point| point.root()),
        );
        let counts = self.tables.entry(name).or_default();
        while let Some(id) = [first.next_id().await?, second.next_id().await?].into_iter().flatten().min() {
            match [&mut first, &mut second].map(|rows| rows.1.pop_front_if(|row| row[0].id() == id)) {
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

impl Tables {
    /// From the first to the second, in the tables that are `wanted`.
    pub async fn difference(
        self: &Arc<Self>,
        first: &Release,
        second: &Release,
        wanted: impl Fn(&Table) -> bool,
    ) -> Result<Difference> {
        let operations =
            self.graph.operations_between(first.at.min(second.at), first.at.max(second.at)).await?;
        let operations =
            operations.iter().filter(|operation| operation.time > first.at.min(second.at)).count();
        let views = [first, second].map(|release| self.released(release));
        let mut difference = Difference { operations, ..Difference::default() };
        let tables = Vec::from_iter(views.iter().flat_map(View::tables));
        let is_wanted = |name: &String| tables.iter().filter(|table| table.name() == name).all(&wanted);
        for name in BTreeSet::from_iter(tables.iter().map(|table| table.name().to_owned()).filter(is_wanted))
        {
            difference.add_table(&views, name).await?;
        }
        Ok(difference)
    }
}
