//! The parent links that edits write: an index for going up.
//!
//! Each link says that a node holds a child, which stays true for ever. So a link can be out of
//! date but never wrong, and any mixture of links that ends at a living root is the right way up.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use store::{Cell, RowWrite, Timestamp};

use crate::cache::Cached;
use crate::collections::Map;
use crate::keys::{Kind, VALUE};
use crate::{Graph, NodeId, Result, SupervoxelId, record};

/// The most links of one column that the cache keeps.
const VERSIONS_KEPT: usize = 4;

/// From `time` on, `parent` holds the node of the link's row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Link {
    pub(crate) time: Timestamp,
    pub(crate) parent: NodeId,
    /// If there are any, the link is about these supervoxels of an imported piece, and not about the piece.
    #[serde(with = "crate::ids::gaps")]
    pub(crate) supervoxels: Vec<SupervoxelId>,
}

impl Link {
    /// A group of supervoxels is filed under its first. When that one moves, all of them do.
    fn column(&self) -> Vec<u8> {
        self.supervoxels.first().map_or(VALUE.to_vec(), |first| first.0.to_be_bytes().to_vec())
    }
}

/// Some of one row's links, newest first.
#[derive(Clone, Default)]
pub(crate) struct Links(Vec<Link>);

impl Cached for Links {
    fn heap_bytes(&self) -> usize {
        self.0.iter().map(|link| size_of::<Link>() + size_of_val(&*link.supervoxels)).sum()
    }
}

impl Links {
    /// The newest link by `at` of the row's node, or of one of its supervoxels.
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

    /// Keeps each column's newest link, and the few that are nearest to `wanted`.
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

impl Graph {
    pub(crate) fn link_rows<'a>(&self, links: impl IntoIterator<Item = &'a (NodeId, Link)>) -> Vec<RowWrite> {
        let mut rows: Map<Vec<u8>, Vec<Cell>> = Map::default();
        for (node, link) in links {
            let key = self.keys.row(Kind::Parents, node.0);
            let cell = Cell { time: link.time, ..record::cell(&key, &link.column(), link) };
            rows.entry(key).or_default().push(cell);
        }
        rows.into_iter().map(|(key, cells)| RowWrite::set(key, cells)).collect()
    }

    pub(crate) async fn read_links(&self, nodes: &[NodeId], at: Timestamp) -> Result<Vec<(NodeId, Link)>> {
        let ids: Vec<u64> = nodes.iter().map(|node| node.0).collect();
        let rows = self.rows(Kind::Parents, &ids, at).await?;
        let cells = rows
            .iter()
            .zip(nodes)
            .flat_map(|((key, row), &node)| row.0.iter().map(move |cell| (node, key, cell)));
        cells.map(|(node, key, cell)| Ok((node, record::decode(key, &cell.value)?))).collect()
    }

    pub(crate) fn cached_links(&self, node: NodeId) -> Option<Arc<Links>> {
        self.cached(node.0)
    }

    /// For links whose edit has been committed. Two callers may lose one another's, which costs only a read.
    pub(crate) fn cache_link(&self, node: NodeId, link: &Link) {
        let mut links = self.cached_links(node).unwrap_or_default();
        if !links.0.contains(link) {
            let changed = Arc::make_mut(&mut links);
            changed.add(link);
            changed.trim(link);
            self.cache(node.0, Arc::unwrap_or_clone(links));
        }
    }
}
