//! All imported edges, in one file for each chunk. It is read by pages, since an edit needs few of a chunk's edges.
//!
//! An edge is filed under the first of the chunk's imported pieces that it touches.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use volume::VolumeError;

use crate::cache::Cached;
use crate::collections::distinct;
use crate::{Chunk, Error, Graph, KnownEdge, NodeId, Result, record};

/// A page ends with the piece that brings it to this many.
const EDGES_PER_PAGE: usize = 1024;
/// Enough for the contents of all but huge files.
const FIRST_READ_BYTES: u64 = 4096;

/// Each page's first piece and its length.
type Contents = Vec<(NodeId, u64)>;

struct Index(Vec<(NodeId, Range<u64>)>);

impl Cached for Index {
    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.0)
    }
}

#[derive(Serialize, Deserialize)]
struct Page {
    /// For each piece from the page's first on, where its edges end.
    ends: Box<[u32]>,
    edges: Box<[KnownEdge]>,
}

impl Cached for Page {
    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.ends) + size_of_val(&*self.edges)
    }
}

impl Page {
    fn edges_of(&self, place: usize) -> Option<&[KnownEdge]> {
        let start = place.checked_sub(1).map_or(Some(&0), |before| self.ends.get(before))?;
        self.edges.get(*start as usize..*self.ends.get(place)? as usize)
    }
}

/// One chunk's file.
pub(crate) struct EdgeFile<'a> {
    graph: &'a Graph,
    chunk: Chunk,
}

impl Graph {
    pub(crate) fn edge_file(&self, chunk: Chunk) -> EdgeFile<'_> {
        EdgeFile { graph: self, chunk }
    }
}

impl EdgeFile<'_> {
    fn name(&self) -> String {
        format!("edges/{}", self.chunk)
    }

    fn chunk_id(&self) -> u64 {
        self.graph.layout().chunk_id(self.chunk)
    }

    fn invalid(&self, problem: &str) -> Error {
        VolumeError::invalid(self.graph.imported_files().join(&self.name()), problem).into()
    }

    /// A page's checksum covers its first piece, and that of the contents the chunk.
    fn decode<T: DeserializeOwned>(&self, id: u64, bytes: &[u8], range: Range<u64>) -> Result<T> {
        let record = bytes.get(range.start as usize..range.end as usize);
        record
            .and_then(|record| record::decode(&id.to_be_bytes(), record).ok())
            .ok_or_else(|| self.invalid("is damaged"))
    }

    async fn bytes(&self, range: Range<u64>) -> Result<Bytes> {
        let found = self.graph.imported_files().read_range(&self.name(), range).await?;
        Ok(found.ok_or_else(|| self.invalid("is missing"))?.0)
    }

    /// `by_piece` has the edges of each of the chunk's pieces. Even without edges there is a file, so that a lost one is noticed.
    pub(crate) async fn write(&self, by_piece: Vec<Vec<KnownEdge>>) -> Result<()> {
        let mut contents = Contents::new();
        let mut pages = Vec::new();
        let mut first = self.chunk_id() + 1;
        let mut by_piece = by_piece.into_iter().peekable();
        while by_piece.peek().is_some() {
            let mut ends = Vec::new();
            let mut edges = Vec::new();
            while let Some(more) = by_piece.next_if(|_| edges.len() < EDGES_PER_PAGE) {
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
        Ok(self.graph.imported_files().write(&self.name(), file.into()).await?)
    }

    /// Refuses to copy a damaged file.
    pub(crate) async fn copy_to(&self, other: &Graph) -> Result<()> {
        let length = self.index().await?.0.last().map_or(0, |page| page.1.end);
        self.all().await?;
        Ok(other.imported_files().write(&self.name(), self.bytes(0..length).await?).await?)
    }

    async fn index(&self) -> Result<Arc<Index>> {
        if let Some(index) = self.graph.cached(self.chunk_id()) {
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
        Ok(self.graph.cache(self.chunk_id(), Index(pages.collect())))
    }

    /// Missing pages that lie together are read together.
    async fn pages(&self, index: &Index, numbers: &[usize]) -> Result<Vec<Arc<Page>>> {
        let known =
            Vec::from_iter(numbers.iter().map(|&at| (&index.0[at], self.graph.cached(index.0[at].0.0))));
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
                pages.push(self.graph.cache(first.0, page));
            }
        }
        Ok(pages)
    }

    /// The edges with an end in the chunk, each once.
    pub(crate) async fn all(&self) -> Result<Vec<KnownEdge>> {
        let index = self.index().await?;
        let pages = self.pages(&index, &Vec::from_iter(0..index.0.len())).await?;
        Ok(pages.iter().flat_map(|page| &page.edges).copied().collect())
    }

    /// What is filed under some of the chunk's imported pieces: the edges among them, those that leave the chunk, and others.
    pub(crate) async fn under(&self, pieces: &[NodeId]) -> Result<Vec<KnownEdge>> {
        let index = self.index().await?;
        let number_of = |piece: &NodeId| index.0.partition_point(|page| page.0 <= *piece).checked_sub(1);
        let numbers = distinct(pieces.iter().filter_map(number_of));
        let pages = self.pages(&index, &numbers).await?;
        let mut edges = Vec::new();
        for piece in pieces {
            let found = number_of(piece).and_then(|number| {
                pages[numbers.binary_search(&number).ok()?].edges_of((piece.0 - index.0[number].0.0) as usize)
            });
            edges.extend_from_slice(found.ok_or_else(|| self.invalid("is damaged"))?);
        }
        Ok(edges)
    }
}
