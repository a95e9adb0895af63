//! Where fragments are stored: a pack for the imported nodes of a chunk, or a file for one node.
//!
//! Each fragment is followed by a CRC-32 of its node's id and its bytes. A pack starts with little-endian
//! 64-bit offsets: where its first node's fragment begins, and where each one ends.

use bytes::Bytes;
use graph::{Chunk, Layout, NodeId, Result};
use volume::Files;

const PACKS: &str = "packs";

pub(crate) struct Shelves {
    pub(crate) files: Files,
    /// Has the packs.
    pub(crate) imported_files: Files,
    pub(crate) layout: Layout,
}

fn checksum(id: NodeId, fragment: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&id.0.to_le_bytes());
    hasher.update(fragment);
    hasher.finalize().to_le_bytes()
}

fn pack_name(chunk: Chunk) -> String {
    format!("{PACKS}/{}/{chunk}", chunk.layer)
}

impl Shelves {
    pub(crate) fn packs(&self) -> Files {
        self.imported_files.join(PACKS)
    }

    fn file_name(&self, id: NodeId) -> String {
        format!("nodes/{}/{}/{id}", id.layer(), self.layout.chunk_of(id))
    }

    /// A damaged fragment is reported and counts as missing, since it can be made again.
    fn verified(id: NodeId, file: Files, stored: Option<Bytes>) -> Option<Bytes> {
        let stored = stored?;
        let length = stored
            .split_last_chunk()
            .filter(|&(fragment, sum)| *sum == checksum(id, fragment))
            .map(|(fragment, _)| fragment.len());
        if length.is_none() {
            graph::report(format_args!("{file} is damaged, so the mesh of node {id} is not taken from it"));
        }
        length.map(|length| stored.slice(..length))
    }

    async fn packed(&self, id: NodeId, name: &str) -> Result<Option<Bytes>> {
        let entry = 8 * (self.layout.counter_of(id) - 1);
        let Some((offsets, size)) = self.imported_files.read_range(name, entry..entry + 16).await? else {
            return Ok(None);
        };
        let span = match *offsets.as_chunks().0 {
            [start, end] => u64::from_le_bytes(start)..u64::from_le_bytes(end),
            _ => 0..0,
        };
        if span.is_empty() || span.end > size {
            return Ok(Some(Bytes::new()));
        }
        Ok(self.imported_files.read_range(name, span).await?.map(|(bytes, _)| bytes))
    }

    /// The node must exist.
    pub(crate) async fn read(&self, id: NodeId) -> Result<Option<Bytes>> {
        let pack = pack_name(self.layout.chunk_of(id));
        let file = self.file_name(id);
        if self.layout.is_imported(id)
            && let Some(fragment) =
                Self::verified(id, self.imported_files.join(&pack), self.packed(id, &pack).await?)
        {
            return Ok(Some(fragment));
        }
        Ok(Self::verified(id, self.files.join(&file), self.files.read(&file).await?))
    }

    pub(crate) async fn write(&self, id: NodeId, fragment: &[u8]) -> Result<()> {
        Ok(self.files.write(&self.file_name(id), [fragment, &checksum(id, fragment)].concat().into()).await?)
    }

    pub(crate) async fn has_pack(&self, chunk: Chunk) -> Result<bool> {
        Ok(self.imported_files.read_range(&pack_name(chunk), 0..1).await?.is_some())
    }

    /// `ids` are all the imported nodes of the chunk.
    pub(crate) async fn write_pack(&self, chunk: Chunk, ids: &[NodeId], fragments: &[Bytes]) -> Result<()> {
        let mut pack = vec![0; 8 * (ids.len() + 1)];
        let mut offsets = vec![pack.len() as u64];
        for (&id, fragment) in ids.iter().zip(fragments) {
            pack.extend_from_slice(fragment);
            pack.extend(checksum(id, fragment));
            offsets.push(pack.len() as u64);
        }
        pack.as_chunks_mut()
            .0
            .iter_mut()
            .zip(offsets)
            .for_each(|(entry, offset)| *entry = offset.to_le_bytes());
        Ok(self.imported_files.write(&pack_name(chunk), pack.into()).await?)
    }
}
