//! Reads and writes stored fragments.
//!
//! A pack is one file with the fragments of all imported nodes of a chunk. A fragment that was built on
//! demand has a file of its own.
//!
//! Each fragment is followed by a CRC-32 of its node's id and its bytes. A pack starts with little-endian
//! 64-bit offsets: first the start of the first fragment, and then the end of each fragment.

use bytes::Bytes;
use graph::{Chunk, Graph, Layout, NodeId, Progress, Result, copy_files};
use volume::Files;

use crate::settings::Settings;

/// The version of the file layout and of the seam positions. Fragments of different versions must not be
/// mixed.
const FORMAT_VERSION: u8 = 1;
const PACKS: &str = "packs";

/// The stored fragments of one table that were made with one scale and error.
pub(crate) struct FragmentStore {
    /// Holds the files of single nodes.
    files: Files,
    /// Holds the packs. A sandbox shares this folder with the table that it was forked from.
    imported_files: Files,
    layout: Layout,
}

/// Names the fragment set that some settings produce. The top layer is left out, as it changes no fragment.
pub(crate) fn set_name(settings: Settings) -> String {
    format!("v{FORMAT_VERSION}-scale{}-error{}", settings.scale, settings.max_error_nm)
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

impl FragmentStore {
    pub(crate) fn new(graph: &Graph, settings: Settings) -> Self {
        let set = set_name(settings);
        Self {
            files: graph.files().join("meshes").join(&set),
            imported_files: graph.imported_files().join("meshes").join(&set),
            layout: graph.layout().clone(),
        }
    }

    pub(crate) async fn copy_packs_to(&self, target: &Self, progress: Progress<'_>) -> Result<()> {
        let from = self.imported_files.join(PACKS);
        copy_files(&from, &target.imported_files.join(PACKS), "copying meshes", progress).await
    }

    fn file_name(&self, id: NodeId) -> String {
        format!("nodes/{}/{}/{id}", id.layer(), self.layout.chunk_of(id))
    }

    /// Checks and removes the checksum. A damaged fragment is logged and treated as missing, since it can be
    /// built again.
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

    /// Reads a node's entry with its checksum. Damaged offsets give empty bytes, which then fail the
    /// checksum.
    async fn read_from_pack(&self, id: NodeId, name: &str) -> Result<Option<Bytes>> {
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

    /// Returns the stored fragment of a node, if there is a sound one. The caller must check that the node
    /// exists.
    pub(crate) async fn read(&self, id: NodeId) -> Result<Option<Bytes>> {
        let pack = pack_name(self.layout.chunk_of(id));
        let file = self.file_name(id);
        if self.layout.is_imported(id)
            && let Some(fragment) =
                Self::verified(id, self.imported_files.join(&pack), self.read_from_pack(id, &pack).await?)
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

    /// Writes the pack of a chunk. `ids` must be all of its imported nodes, in order, because entries are
    /// found by position.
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
