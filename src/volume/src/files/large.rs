//! Files that may not fit in memory.

use std::fs::File;
use std::io::{Read, Seek, Write};

use bytes::Bytes;
use object_store::{ObjectStoreExt, WriteMultipart};

use super::{Files, Place, disk};
use crate::Result;

const PIECE_BYTES: usize = 16 << 20;
const PIECES_AT_ONCE: usize = 4;

impl Files {
    /// As [`Self::write`], with all that a local file holds.
    pub async fn upload(&self, name: &str, mut content: File) -> Result<()> {
        let size = content
            .rewind()
            .and_then(|()| content.metadata())
            .map_err(|error| self.failed(name, error))?
            .len();
        let (store, path) = match &self.0 {
            Place::Disk(folder) => {
                return disk::write(&folder.join(name), content).map_err(|error| self.failed(name, error));
            }
            Place::Bucket { store, prefix, .. } => (store, self.object(prefix, name)?),
        };
        let next_piece = || {
            let mut piece = Vec::new();
            (&content)
                .take(PIECE_BYTES as u64)
                .read_to_end(&mut piece)
                .map(|_| Bytes::from(piece))
                .map_err(|error| self.failed(name, error))
        };
        if size <= PIECE_BYTES as u64 {
            return self.write(name, next_piece()?).await;
        }
        let upload = store.put_multipart(&path).await.map_err(|error| self.failed(name, error))?;
        let mut upload = WriteMultipart::new_with_chunk_size(upload, PIECE_BYTES);
        for _ in 0..size.div_ceil(PIECE_BYTES as u64) {
            upload.wait_for_capacity(PIECES_AT_ONCE).await.map_err(|error| self.failed(name, error))?;
            upload.put(next_piece()?);
        }
        upload.finish().await.map(drop).map_err(|error| self.failed(name, error))
    }

    /// The next bytes of a file that must exist and go on there, and its size.
    pub async fn read_piece(&self, name: &str, start: u64) -> Result<(Bytes, u64)> {
        let piece = self.read_range(name, start..start + PIECE_BYTES as u64).await?;
        piece
            .filter(|piece| !piece.0.is_empty())
            .ok_or_else(|| self.failed(name, "it is missing or cut short"))
    }

    /// Appends a file that is not empty to a local one.
    pub async fn download(&self, name: &str, to: &mut File) -> Result<()> {
        let mut done = 0;
        let mut size = 1;
        while done < size {
            let piece;
            (piece, size) = self.read_piece(name, done).await?;
            to.write_all(&piece).map_err(|error| self.failed(name, error))?;
            done += piece.len() as u64;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_file_of_several_pieces_goes_to_a_bucket_and_back() {
        let files = Files::in_memory();
        let content = Vec::from_iter((0..2 * PIECE_BYTES + 5).map(|at| (at % 251) as u8));
        let mut sent = tempfile::tempfile().unwrap();
        let mut received = tempfile::tempfile().unwrap();
        sent.write_all(&content).unwrap();
        files.upload("large", sent).await.unwrap();
        files.download("large", &mut received).await.unwrap();
        received.rewind().unwrap();
        let mut read = Vec::new();
        received.read_to_end(&mut read).unwrap();
        assert!(read == content);
    }
}
