//! The parent links that edits write. They are an index for going up from a node to its root.
//!
//! Each link says that a parent holds a child, which stays true for ever because nodes never change. So a link
//! can be out of date but never wrong, and any chain of links that ends at a current root is the right one.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use store::{Cell, RowWrite, Timestamp};

use super::keys::{Kind, VALUE};
use super::table::TableStore;
use crate::error::Result;
use crate::ids::{NodeId, SupervoxelId};
use crate::record;
use crate::support::{Cached, Map};

/// The cache keeps at most this many versions of each link.
const VERSIONS_KEPT: usize = 4;

/// Says that from `time` on, `parent` holds the node in whose row the link is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Link {
    pub(crate) time: Timestamp,
    pub(crate) parent: NodeId,
    /// Supervoxels have no rows, so their links go in the row of their imported L2 node. If this list is not
    /// empty, the link is about these supervoxels and not about that node.
    #[serde(with = "crate::ids::gaps")]
    pub(crate) supervoxels: Vec<SupervoxelId>,
}

impl Link {
    /// A group of supervoxels gets the column of its first member. An edit that moves one of them replaces their
    /// L2 node, and so writes new links for all of them.
    fn column(&self) -> Vec<u8> {
        self.supervoxels.first().map_or(VALUE.to_vec(), |first| first.0.to_be_bytes().to_vec())
    }
}

/// The links of one row that are known so far, newest first.
#[derive(Clone, Default)]
pub(crate) struct Links(Vec<Link>);

impl Cached for Links {
    fn heap_bytes(&self) -> usize {
        self.0.iter().map(|link| size_of::<Link>() + size_of_val(&*link.supervoxels)).sum()
    }
}

impl Links {
    /// Returns the newest link up to `at` for the row's node or, if `supervoxel` is given, for that supervoxel.
    pub(crate) fn newest(&self, supervoxel: Option<SupervoxelId>, at: Timestamp) -> Option<&Link> {
        self.0.iter().filter(|link| link.time <= at).find(|link| match supervoxel {
            Some(supervoxel) => link.supervoxels.binary_search(&supervoxel).is_ok(),
            None => link.supervoxels.is_empty(),
        })
    }

    pub(crate) fn add(&mut self, link: &Link) {
        if !self.0.contains(link) {
            self.0.insert(self.0.partition_point(|known| known.time > link.time), link.clone());
        }
    }

    /// Limits the versions of the column of `wanted` to the newest and the few that are nearest to it in time.
    fn trim(&mut self, wanted: &Link) {
        let column = |link: &Link| link.supervoxels.first().copied();
        let versions = self.0.iter().enumerate().filter(|(_, link)| column(link) == column(wanted));
        let older: Vec<(usize, u64)> = versions
            .skip(1)
            .map(|(at, link)| (at, link.time.millis().abs_diff(wanted.time.millis())))
            .collect();
        if let Some(&(farthest, _)) =
            older.iter().max_by_key(|(_, distance)| distance).filter(|_| older.len() >= VERSIONS_KEPT)
        {
            self.0.remove(farthest);
        }
    }
}

/// Reads, writes and caches the parent links of a table.
#[derive(Clone)]
pub(crate) struct ParentLinks {
    table: Arc<TableStore>,
}

impl ParentLinks {
    pub(super) fn new(table: Arc<TableStore>) -> Self {
        Self { table }
    }

    /// Makes the write that deletes the links of a node of an aborted edit.
    pub(crate) fn deletion_row(&self, node: NodeId) -> RowWrite {
        RowWrite::delete(self.table.key(Kind::Parents, node.0))
    }

    pub(crate) fn rows<'a>(&self, links: impl IntoIterator<Item = &'a (NodeId, Link)>) -> Vec<RowWrite> {
        let mut rows: Map<Vec<u8>, Vec<Cell>> = Map::default();
        for (node, link) in links {
            let key = self.table.key(Kind::Parents, node.0);
            let cell = Cell { time: link.time, ..record::cell(&key, &link.column(), link) };
            rows.entry(key).or_default().push(cell);
        }
        rows.into_iter().map(|(key, cells)| RowWrite::set(key, cells)).collect()
    }

    pub(crate) async fn read(&self, nodes: &[NodeId], at: Timestamp) -> Result<Vec<(NodeId, Link)>> {
        let ids: Vec<u64> = nodes.iter().map(|node| node.0).collect();
        let rows = self.table.rows(Kind::Parents, &ids, at).await?;
        let cells = rows
            .iter()
            .zip(nodes)
            .flat_map(|((key, row), &node)| row.0.iter().map(move |cell| (node, key, cell)));
        cells.map(|(node, key, cell)| Ok((node, record::decode(key, &cell.value)?))).collect()
    }

    pub(crate) fn cached(&self, node: NodeId) -> Option<Arc<Links>> {
        self.table.cached(node.0)
    }

    /// Caches a link whose edit has committed. Two concurrent callers may overwrite each other's link, which only
    /// costs a read later.
    pub(crate) fn remember(&self, node: NodeId, link: &Link) {
        let mut links = self.cached(node).unwrap_or_default();
        if !links.0.contains(link) {
            let changed = Arc::make_mut(&mut links);
            changed.add(link);
            changed.trim(link);
            self.table.cache(node.0, Arc::unwrap_or_clone(links));
        }
    }
}
