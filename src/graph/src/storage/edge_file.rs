//! The file with all the imported edges of one chunk. It is read in pages, because an edit needs few of them.
//!
//! Each edge is filed under the first of the chunk's imported L2 nodes that it touches.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use volume::VolumeError;

use super::table::TableStore;
use crate::error::{Error, Result};
use crate::ids::{L2Id, NodeId};
use crate::model::{Chunk, KnownEdge};
use crate::record;
use crate::support::{Cached, Cancellation, distinct};

/// A page ends with the L2 node that brings it to this many edges.
const EDGES_PER_PAGE: usize = 1024;
/// The first read takes this much, which holds the table of contents of all but huge files.
const FIRST_READ_BYTES: u64 = 4096;

/// The table of contents as it is stored: the first L2 node of each page, and the page's length in bytes.
type Contents = Vec<(NodeId, u64)>;

/// The table of contents in memory: the first L2 node of each page, and the page's bytes in the file.
struct Index(Vec<(NodeId, Range<u64>)>);

impl Cached for Index {
    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.0)
    }
}

#[derive(Serialize, Deserialize)]
struct Page {
    /// For each L2 node of the page, the index in `edges` at which its edges end.
    ends: Box<[u32]>,
    edges: Box<[KnownEdge]>,
}

impl Cached for Page {
    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.ends) + size_of_val(&*self.edges)
    }
}

impl Page {
    fn edges_of(&self, index: usize) -> Option<&[KnownEdge]> {
        let start = index.checked_sub(1).map_or(Some(&0), |before| self.ends.get(before))?;
        self.edges.get(*start as usize..*self.ends.get(index)? as usize)
    }
}

/// The edge file of one chunk of layer 2.
pub(crate) struct EdgeFile<'a> {
    table: &'a TableStore,
    chunk: Chunk,
}

impl<'a> EdgeFile<'a> {
    pub(super) fn new(table: &'a TableStore, chunk: Chunk) -> Self {
        Self { table, chunk }
    }

    fn name(&self) -> String {
        format!("edges/{}", self.chunk)
    }

    fn chunk_id(&self) -> u64 {
        self.table.layout().chunk_id(self.chunk)
    }

    fn invalid(&self, problem: &str) -> Error {
        VolumeError::invalid(self.table.imported_files().join(&self.name()), problem).into()
    }

    /// Decodes one record of the file. Its checksum covers `id`, which is a page's first L2 node, or the chunk for
    /// the table of contents.
    fn decode<T: DeserializeOwned>(&self, id: u64, bytes: &[u8], range: Range<u64>) -> Result<T> {
        let record = bytes.get(range.start as usize..range.end as usize);
        record
            .and_then(|record| record::decode(&id.to_be_bytes(), record).ok())
            .ok_or_else(|| self.invalid("is damaged"))
    }

    async fn bytes(&self, range: Range<u64>) -> Result<Bytes> {
        let found = self.table.imported_files().read_range(&self.name(), range).await?;
        Ok(found.ok_or_else(|| self.invalid("is missing"))?.0)
    }

    /// Writes the file from the edges of each of the chunk's L2 nodes. A chunk without edges gets a file too, so
    /// that a lost file is noticed.
    pub(crate) async fn write(&self, by_l2_node: Vec<Vec<KnownEdge>>) -> Result<()> {
        let mut contents = Contents::new();
        let mut pages = Vec::new();
        let mut first = self.chunk_id() + 1;
        let mut by_l2_node = by_l2_node.into_iter().peekable();
        while by_l2_node.peek().is_some() {
            let mut ends = Vec::new();
            let mut edges = Vec::new();
            while let Some(more) = by_l2_node.next_if(|_| edges.len() < EDGES_PER_PAGE) {
                edges.extend(more);
                ends.push(edges.len() as u32);
            }
            let page = Page { ends: ends.into(), edges: edges.into() };
            let encoded = record::encode(&first.to_be_bytes(), &page);
            contents.push((NodeId(first), encoded.len() as u64));
            pages.extend_from_slice(&encoded);
            first += page.ends.len() as u64;
        }
        let contents = record::encode(&self.chunk_id().to_be_bytes(), &contents);
        let file = [&(contents.len() as u32).to_le_bytes()[..], &contents, &pages].concat();
        Ok(self.table.imported_files().write(&self.name(), file.into()).await?)
    }

    /// Copies the file to another table. It is decoded first, so that a damaged file is not copied.
    pub(crate) async fn copy_to(&self, other: &EdgeFile<'_>) -> Result<()> {
        let length = self.index().await?.0.last().map_or(0, |page| page.1.end);
        self.all().await?;
        Ok(other.table.imported_files().write(&self.name(), self.bytes(0..length).await?).await?)
    }

    async fn index(&self) -> Result<Arc<Index>> {
        if let Some(index) = self.table.cached(self.chunk_id()) {
            return Ok(index);
        }
        let mut head = self.bytes(0..FIRST_READ_BYTES).await?;
        let length = head.first_chunk().ok_or_else(|| self.invalid("is damaged"))?;
        let mut end = (length.len() as u64) + u64::from(u32::from_le_bytes(*length));
        if end > FIRST_READ_BYTES {
            head = self.bytes(0..end).await?;
        }
        let contents: Contents = self.decode(self.chunk_id(), &head, size_of::<u32>() as u64..end)?;
        let pages = contents.into_iter().map(|(first, length)| {
            let start = end;
            end = end.saturating_add(length);
            (first, start..end)
        });
        Ok(self.table.cache(self.chunk_id(), Index(pages.collect())))
    }

    /// Returns the pages with these numbers. Adjacent pages that are not cached are fetched with one read.
    async fn pages(&self, index: &Index, numbers: &[usize]) -> Result<Vec<Arc<Page>>> {
        Cancellation::check()?;
        let known =
            Vec::from_iter(numbers.iter().map(|&at| (&index.0[at], self.table.cached(index.0[at].0.0))));
        let mut pages = Vec::with_capacity(known.len());
        for run in known.chunk_by(|a, b| a.1.is_none() && b.1.is_none() && a.0.1.end == b.0.1.start) {
            if let Some(page) = &run[0].1 {
                pages.push(Arc::clone(page));
                continue;
            }
            let start = run[0].0.1.start;
            let bytes = self.bytes(start..run[run.len() - 1].0.1.end).await?;
            for ((first, range), _) in run {
                let page: Page = self.decode(first.0, &bytes, range.start - start..range.end - start)?;
                pages.push(self.table.cache(first.0, page));
            }
        }
        Ok(pages)
    }

    /// Returns every edge with an end in the chunk, each once.
    pub(crate) async fn all(&self) -> Result<Vec<KnownEdge>> {
        let index = self.index().await?;
        let pages = self.pages(&index, &Vec::from_iter(0..index.0.len())).await?;
        Ok(pages.iter().flat_map(|page| &page.edges).copied().collect())
    }

    /// Returns a set of edges that includes all with an end in one of the chunk's imported L2 nodes up to `last`.
    pub(crate) async fn up_to(&self, last: L2Id) -> Result<Vec<KnownEdge>> {
        let index = self.index().await?;
        let count = index.0.partition_point(|page| page.0 <= last.node());
        let pages = self.pages(&index, &Vec::from_iter(0..count)).await?;
        Ok(pages.iter().flat_map(|page| &page.edges).copied().collect())
    }

    pub(crate) async fn exists(&self) -> Result<bool> {
        Ok(self.table.imported_files().exists(&self.name()).await?)
    }

    /// Returns the edges filed under some of the chunk's imported L2 nodes. They include every edge among those
    /// nodes and every edge from them that leaves the chunk, and may include others.
    pub(crate) async fn under(&self, l2_nodes: &[L2Id]) -> Result<Vec<KnownEdge>> {
        let index = self.index().await?;
        let number_of = |node: &L2Id| index.0.partition_point(|page| page.0 <= node.node()).checked_sub(1);
        let numbers = distinct(l2_nodes.iter().filter_map(number_of));
        let pages = self.pages(&index, &numbers).await?;
        let mut edges = Vec::new();
        for node in l2_nodes {
            let found = number_of(node).and_then(|number| {
                pages[numbers.binary_search(&number).ok()?]
                    .edges_of((node.get() - index.0[number].0.0) as usize)
            });
            edges.extend_from_slice(found.ok_or_else(|| self.invalid("is damaged"))?);
        }
        Ok(edges)
    }
}
