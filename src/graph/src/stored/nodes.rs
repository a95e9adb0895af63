//! Loads nodes. Imported ones are packed in pages; one that an edit made is a page of its own.

use std::sync::Arc;

use store::RowWrite;

use crate::cache::Cached;
use crate::collections::{Map, distinct};
use crate::keys::{Kind, VALUE};
use crate::node::Node;
use crate::{Chunk, Error, Graph, NodeId, Result, record};

const NODES_PER_PAGE: u64 = 128;

/// Sorted by id.
struct Page(Vec<Arc<Node>>);

impl Cached for Page {
    fn heap_bytes(&self) -> usize {
        self.0.iter().map(|node| node.bytes() + 64).sum()
    }
}

impl Graph {
    fn page_of(&self, id: NodeId) -> u64 {
        if self.layout().is_imported(id) { id.0 - id.0 % NODES_PER_PAGE } else { id.0 }
    }

    /// The rows that store `nodes`, which are sorted and fill their pages.
    pub(crate) fn node_rows(&self, nodes: &[Node]) -> Vec<RowWrite> {
        let pages = nodes.chunk_by(|a, b| self.page_of(a.id) == self.page_of(b.id));
        pages
            .map(|page| record::put(self.keys.row(Kind::Nodes, self.page_of(page[0].id)), VALUE, page))
            .collect()
    }

    /// For a node whose edit has been committed.
    pub(crate) fn cache_node(&self, node: Node) {
        self.cache(node.id.0, Page(vec![Arc::new(node)]));
    }

    /// Nodes that the graph itself refers to, and that therefore exist.
    pub(crate) async fn nodes(&self, ids: &[NodeId]) -> Result<Vec<Arc<Node>>> {
        let found = self.load_nodes(ids, true).await?.into_iter().zip(ids);
        found.map(|(node, id)| node.ok_or_else(|| Error::damaged(format!("node {id} is missing")))).collect()
    }

    /// Nodes that a caller names. Supervoxels, and the leavings of failed edits, are `None`.
    pub(crate) async fn find_nodes(&self, ids: &[NodeId]) -> Result<Vec<Option<Arc<Node>>>> {
        self.load_nodes(ids, false).await
    }

    /// The nodes that the import made in a chunk below the top layer, in order.
    pub async fn imported_nodes(&self, chunk: Chunk) -> Result<Vec<NodeId>> {
        let mut ids = Vec::new();
        loop {
            let counters = (ids.len() as u64 + 1..).take(8 * NODES_PER_PAGE as usize);
            let next: Vec<NodeId> =
                counters.map(|counter| self.layout().id(chunk.layer, chunk.position, counter)).collect();
            for node in self.find_nodes(&next).await? {
                let Some(node) = node.filter(|node| node.birth.is_none()) else { return Ok(ids) };
                ids.push(node.id);
            }
        }
    }

    pub(crate) async fn find_node(&self, id: NodeId) -> Result<Arc<Node>> {
        self.find_nodes(&[id]).await?.pop().flatten().ok_or_else(|| Error::unknown_node(id))
    }

    async fn load_nodes(&self, ids: &[NodeId], known_to_exist: bool) -> Result<Vec<Option<Arc<Node>>>> {
        let plausible =
            ids.iter().filter(|&&id| id.layer() > 1 && (known_to_exist || self.layout().admits(id)));
        let (mut pages, mut missing) = (Map::default(), Vec::new());
        for id in distinct(plausible.map(|&id| self.page_of(id))) {
            match self.cached::<Page>(id) {
                Some(page) => drop(pages.insert(id, page)),
                None => missing.push(id),
            }
        }
        let read: Vec<Option<Vec<Arc<Node>>>> = self.values(Kind::Nodes, &missing).await?;
        let maker =
            |page: &[Arc<Node>]| page.first()?.birth.map(|birth| birth.operation).filter(|_| !known_to_exist);
        let committed =
            self.operations_by_id(read.iter().flatten().filter_map(|page| maker(page)).collect()).await?;
        for (id, page) in missing.into_iter().zip(read) {
            if let Some(page) =
                page.filter(|page| maker(page).is_none_or(|maker| committed.contains_key(&maker)))
            {
                pages.insert(id, self.cache(id, Page(page)));
            }
        }
        let find = |&id: &NodeId| {
            let Page(page) = &**pages.get(&self.page_of(id))?;
            Some(page[page.binary_search_by_key(&id, |node| node.id).ok()?].clone())
        };
        Ok(ids.iter().map(find).collect())
    }
}
