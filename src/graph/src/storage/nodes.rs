//! Stores nodes. Imported nodes are packed into pages, and a node that an edit made has a page of its own.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use store::RowWrite;

use super::keys::{Kind, VALUE};
use super::operations::OperationLog;
use super::table::TableStore;
use crate::error::{Error, Result};
use crate::ids::NodeId;
use crate::model::{Chunk, Node};
use crate::record;
use crate::support::{Cached, Cancellation, Map, distinct};

const NODES_PER_PAGE: u64 = 128;

/// Nodes with consecutive ids. Each is decoded only when it is wanted, because the others in its page usually
/// belong to other neurons.
#[derive(Serialize, Deserialize)]
struct Page {
    first: NodeId,
    ends: Box<[u32]>,
    bytes: Bytes,
}

impl Page {
    fn of(nodes: &[Node]) -> Self {
        let mut ends = Vec::new();
        let mut bytes = Vec::new();
        for node in nodes {
            bytes = postcard::to_extend(node, bytes).expect("nodes can be serialized");
            ends.push(bytes.len() as u32);
        }
        Self { first: nodes[0].id, ends: ends.into(), bytes: bytes.into() }
    }

    fn node(&self, id: NodeId) -> Result<Option<Node>> {
        let index = id.0.wrapping_sub(self.first.0) as usize;
        let Some(&end) = self.ends.get(index) else { return Ok(None) };
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        let node =
            self.bytes.get(start as usize..end as usize).and_then(|bytes| postcard::from_bytes(bytes).ok());
        node.filter(|node: &Node| node.id == id && node.is_well_formed())
            .map(Some)
            .ok_or_else(|| Error::damaged(format!("node {id} cannot be decoded")))
    }
}

impl Cached for Page {
    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.ends) + self.bytes.len()
    }
}

/// Reads, writes and caches the nodes of a table.
#[derive(Clone)]
pub(crate) struct NodeStore {
    table: Arc<TableStore>,
    /// A node that an edit wrote counts only once the log says that the edit has committed.
    log: OperationLog,
}

impl NodeStore {
    pub(super) fn new(table: Arc<TableStore>, log: OperationLog) -> Self {
        Self { table, log }
    }

    fn page_of(&self, id: NodeId) -> u64 {
        if self.table.layout().is_imported(id) { id.0 - id.0 % NODES_PER_PAGE } else { id.0 }
    }

    /// Makes the writes that store `nodes`. They must be sorted, and must include every node of their pages.
    pub(crate) fn rows(&self, nodes: &[Node]) -> Vec<RowWrite> {
        let pages = nodes.chunk_by(|a, b| self.page_of(a.id) == self.page_of(b.id));
        pages
            .map(|page| {
                record::put(self.table.key(Kind::Nodes, self.page_of(page[0].id)), VALUE, &Page::of(page))
            })
            .collect()
    }

    /// Makes the write that deletes a node of an aborted edit.
    pub(crate) fn deletion_row(&self, id: NodeId) -> RowWrite {
        RowWrite::delete(self.table.key(Kind::Nodes, id.0))
    }

    /// Caches a node of an edit that has just committed.
    pub(crate) fn remember(&self, node: Node) {
        self.table.cache(node.id.0, node);
    }

    /// Returns nodes that the graph itself refers to. They must exist, so a missing one is reported as damage.
    pub(crate) async fn get_many(&self, ids: &[NodeId]) -> Result<Vec<Arc<Node>>> {
        let found = self.load(ids, true).await?.into_iter().zip(ids);
        found.map(|(node, id)| node.ok_or_else(|| Error::damaged(format!("node {id} is missing")))).collect()
    }

    /// Looks for nodes that a client names. The result is `None` for an unknown id, for a supervoxel, and for a node
    /// that was written by an edit which has not committed.
    pub(crate) async fn find_many(&self, ids: &[NodeId]) -> Result<Vec<Option<Arc<Node>>>> {
        self.load(ids, false).await
    }

    /// Returns the nodes that the import made in a chunk below the top layer, in order.
    pub(crate) async fn imported_in(&self, chunk: Chunk) -> Result<Vec<NodeId>> {
        let mut ids = Vec::new();
        loop {
            let counters = (ids.len() as u64 + 1..).take(8 * NODES_PER_PAGE as usize);
            let next: Vec<NodeId> = counters
                .map(|counter| self.table.layout().id(chunk.layer, chunk.position, counter))
                .collect();
            for node in self.find_many(&next).await? {
                let Some(node) = node.filter(|node| node.birth.is_none()) else { return Ok(ids) };
                ids.push(node.id);
            }
        }
    }

    pub(crate) async fn find(&self, id: NodeId) -> Result<Arc<Node>> {
        self.find_many(&[id]).await?.pop().flatten().ok_or_else(|| Error::unknown_node(id))
    }

    async fn pages(&self, ids: Vec<u64>) -> Result<Map<u64, Arc<Page>>> {
        let mut pages = Map::default();
        let mut missing = Vec::new();
        for id in ids {
            match self.table.cached(id) {
                Some(page) => drop(pages.insert(id, page)),
                None => missing.push(id),
            }
        }
        for (page, id) in self.table.values::<Page>(Kind::Nodes, &missing).await?.into_iter().zip(missing) {
            let is_shared = self.table.layout().is_imported(NodeId(id));
            pages.extend(
                page.map(|page| (id, if is_shared { self.table.cache(id, page) } else { Arc::new(page) })),
            );
        }
        Ok(pages)
    }

    async fn load(&self, ids: &[NodeId], known_to_exist: bool) -> Result<Vec<Option<Arc<Node>>>> {
        Cancellation::check()?;
        let is_plausible =
            |id: &NodeId| id.layer() > 1 && (known_to_exist || self.table.layout().admits(*id));
        let cached: Vec<Option<Arc<Node>>> =
            ids.iter().map(|id| is_plausible(id).then(|| self.table.cached(id.0)).flatten()).collect();
        let missing = ids.iter().zip(&cached).filter(|(id, node)| node.is_none() && is_plausible(id));
        let missing = distinct(missing.map(|(&id, _)| id));
        if missing.is_empty() {
            return Ok(cached);
        }
        let pages = self.pages(distinct(missing.iter().map(|&id| self.page_of(id)))).await?;
        let read = missing.iter().filter_map(|&id| pages.get(&self.page_of(id))?.node(id).transpose());
        let mut read: Vec<Node> = read.collect::<Result<_>>()?;
        let maker = |node: &Node| node.birth.map(|birth| birth.operation).filter(|_| !known_to_exist);
        let committed = self.log.by_id(read.iter().filter_map(maker).collect()).await?;
        read.retain(|node| maker(node).is_none_or(|maker| committed.contains_key(&maker)));
        let read: Map<_, _> =
            read.into_iter().map(|node| (node.id, self.table.cache(node.id.0, node))).collect();
        Ok(ids.iter().zip(cached).map(|(id, node)| node.or_else(|| read.get(id).cloned())).collect())
    }
}
