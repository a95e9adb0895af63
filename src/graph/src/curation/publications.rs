//! The roots that have been chosen for anyone to see. A root never changes, so later edits stay private.

use std::sync::Arc;

use store::{Cell, Key, Row, RowWrite, Timestamp};

use crate::error::Result;
use crate::ids::{NodeId, RootId};
use crate::read::Hierarchy;
use crate::record;
use crate::storage::{Keys, Kind, Page, TableStore, VALUE};

fn says_published((key, row): &(Key, Row)) -> Result<bool> {
    Ok(record::get(key, row, VALUE)? == Some(true))
}

/// The published roots of one table.
///
/// Each root has a row that says whether it is published. Each node under such a root has a row that lists the
/// roots which it has ever been published with, so that one node can be checked without loading a whole tree.
pub(crate) struct Publications {
    table: Arc<TableStore>,
    hierarchy: Hierarchy,
}

impl Publications {
    pub(crate) fn new(table: Arc<TableStore>, hierarchy: Hierarchy) -> Self {
        Self { table, hierarchy }
    }

    pub(crate) async fn set(&self, root: RootId, is_published: bool) -> Result<()> {
        self.hierarchy.root_lives(&[root]).await?;
        if is_published {
            let region = self.hierarchy.region_of(root.node(), None).await?;
            let mark = |node: NodeId| {
                record::put(self.table.key(Kind::PublishedParts, node.0), &root.get().to_be_bytes(), &())
            };
            self.table.store().write(region.ids().map(mark).collect()).await?;
        }
        let key = self.table.key(Kind::Published, root.get());
        let time = self.table.next_version(&key, VALUE).await?;
        let cell = Cell { time, ..record::cell(&key, VALUE, &is_published) };
        Ok(self.table.store().write(vec![RowWrite::set(key, [cell])]).await?)
    }

    pub(crate) async fn includes(&self, node: NodeId) -> Result<bool> {
        let marks = self.table.store().read_row(self.table.key(Kind::PublishedParts, node.0)).await?;
        let roots: Vec<u64> = marks.0.iter().map(|cell| Keys::id_in(&cell.column)).collect();
        let rows = self.table.rows(Kind::Published, &roots, Timestamp::MAX).await?;
        rows.iter().try_fold(false, |any, row| Ok(any || says_published(row)?))
    }

    pub(crate) async fn page(&self, after: &[u8], limit: usize) -> Result<Page<RootId>> {
        let root = |key: &Key, _: &Row, cell: &Cell| {
            Ok(record::decode::<bool>(key, &cell.value)?.then(|| RootId::trusted(NodeId(Keys::id_in(key)))))
        };
        self.table.page_of_cells(Kind::Published, after, limit, root).await
    }

    pub(crate) async fn roots(&self) -> Result<Vec<RootId>> {
        let mut roots = Vec::new();
        for row in self.table.all_rows(Kind::Published).await? {
            roots.extend(says_published(&row)?.then(|| RootId::trusted(NodeId(Keys::id_in(&row.0)))));
        }
        roots.sort_unstable();
        Ok(roots)
    }
}
