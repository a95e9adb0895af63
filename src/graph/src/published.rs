//! The roots that have been chosen for anyone to see. A root never changes, so later edits stay private.

use store::{Cell, Key, Row, RowWrite, Timestamp};

use crate::keys::{Keys, Kind, VALUE};
use crate::{Graph, NodeId, Result, record};

fn is_on((key, row): &(Key, Row)) -> Result<bool> {
    Ok(record::get(key, row, VALUE)? == Some(true))
}

impl Graph {
    /// Publishes a root with all the nodes in it, or withdraws it.
    pub async fn set_published(&self, root: NodeId, is_published: bool) -> Result<()> {
        self.lives_of_roots(&[root]).await?;
        if is_published {
            let nodes = self.region_of(root, None).await?.nodes.into_keys();
            let mark = |node: NodeId| {
                record::put(self.keys.row(Kind::PublishedParts, node.0), &root.0.to_be_bytes(), &())
            };
            self.store().write(nodes.map(mark).collect()).await?;
        }
        // Each choice is a later version, so that a write which is repeated late cannot win.
        let key = self.keys.row(Kind::Published, root.0);
        let last =
            self.store().read_row(key.clone()).await?.get(VALUE).map_or(Timestamp::ZERO, |cell| cell.time);
        let cell = Cell { time: self.now().max(last.next()), ..record::cell(&key, VALUE, &is_published) };
        Ok(self.store().write(vec![RowWrite::set(key, [cell])]).await?)
    }

    /// Whether a node above layer 1 is, or is in, a published root.
    pub async fn is_published(&self, node: NodeId) -> Result<bool> {
        let marks = self.store().read_row(self.keys.row(Kind::PublishedParts, node.0)).await?;
        let roots: Vec<u64> = marks.0.iter().map(|cell| Keys::id_in(&cell.column)).collect();
        self.rows(Kind::Published, &roots, Timestamp::MAX)
            .await?
            .iter()
            .try_fold(false, |any, row| Ok(any || is_on(row)?))
    }

    /// In order.
    pub async fn published_roots(&self) -> Result<Vec<NodeId>> {
        let mut roots = Vec::new();
        for row in self.store().scan_all(self.keys.all_of(Kind::Published)).await? {
            roots.extend(is_on(&row)?.then(|| NodeId(Keys::id_in(&row.0))));
        }
        roots.sort_unstable();
        Ok(roots)
    }
}
