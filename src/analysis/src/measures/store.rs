//! Reads and writes stored measures.
//!
//! A pack is one file for all imported L2 nodes of a chunk. A node that an edit made has a file of its own.
//! Both kinds consist of entries of a fixed size: one byte for the length, a record of that length, and
//! padding.

use graph::{Chunk, Graph, NodeId, Result, record, report};
use volume::Files;

use super::shape::Measures;

const ENTRY_BYTES: usize = 136;

/// One file of measures, which may not exist yet.
pub(super) struct MeasureStore {
    files: Files,
    name: String,
    /// The node of the first entry. The following entries belong to consecutive ids.
    first: NodeId,
}

impl MeasureStore {
    pub(super) fn pack(graph: &Graph, chunk: Chunk) -> Self {
        let first = graph.layout().id(2, chunk.position, 1);
        Self { files: graph.imported_files().clone(), name: format!("measures/packs/{chunk}"), first }
    }

    pub(super) fn single(graph: &Graph, id: NodeId) -> Self {
        let name = format!("measures/nodes/{}/{id}", graph.layout().chunk_of(id));
        Self { files: graph.files().clone(), name, first: id }
    }

    pub(super) fn index_of(&self, id: NodeId) -> usize {
        (id.0 - self.first.0) as usize
    }

    pub(super) async fn exists(&self) -> Result<bool> {
        Ok(self.files.read_range(&self.name, 0..1).await?.is_some())
    }

    /// Reads the entries of `ids`, which must be sorted and not empty.
    ///
    /// Returns `None` if the file is missing. A damaged file is logged and treated as missing, since it can
    /// be made again.
    pub(super) async fn read(&self, ids: &[NodeId]) -> Result<Option<Vec<Measures>>> {
        let offset = |id| self.index_of(id) * ENTRY_BYTES;
        let span = offset(ids[0]) as u64..(offset(ids[ids.len() - 1]) + ENTRY_BYTES) as u64;
        let Some((bytes, _)) = self.files.read_range(&self.name, span).await? else { return Ok(None) };
        let entry = |&id: &NodeId| {
            let (&length, rest) = bytes.get(offset(id) - offset(ids[0])..)?.split_first()?;
            record::decode(&id.0.to_le_bytes(), rest.get(..usize::from(length))?).ok()
        };
        let found: Option<Vec<Measures>> = ids.iter().map(entry).collect();
        if found.is_none() {
            report(format_args!("{} is damaged, and is made again", self.files.join(&self.name)));
        }
        Ok(found)
    }

    pub(super) async fn write(&self, all: &[Measures]) -> Result<()> {
        let mut bytes = Vec::new();
        for (id, measures) in (self.first.0..).zip(all) {
            let record = record::encode(&id.to_le_bytes(), measures);
            let end = bytes.len() + ENTRY_BYTES;
            bytes.push(record.len() as u8);
            bytes.extend(record);
            bytes.resize(end, 0);
        }
        Ok(self.files.write(&self.name, bytes.into()).await?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Axes;

    #[test]
    fn the_largest_numbers_fit_an_entry() {
        let measures = Measures {
            voxels: u64::MAX,
            area_nm2: 1.0,
            max_depth_nm: 1.0,
            mean_depth_nm: 1.0,
            core: [-1 << 41; 3],
            on_faces: [[u32::MAX; 3]; 2],
            axes: Some(Axes { directions: [[1.0; 3]; 3], spreads: [1.0; 3] }),
        };
        assert!(record::encode(b"", &measures).len() < ENTRY_BYTES);
    }
}
