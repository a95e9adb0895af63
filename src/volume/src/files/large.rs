//! Transfers files that may not fit in memory, one part at a time.

use std::fs::File;
use std::io::{Read, Seek, Write};

use bytes::Bytes;
use object_store::{ObjectStoreExt, WriteMultipart};

use super::disk;
use super::tree::{Address, Files};
use crate::Result;

const PART_BYTES: usize = 16 << 20;
const PARTS_AT_ONCE: usize = 4;

impl Files {
    /// Stores the whole content of a local file under `name`, durably and atomically as [`Self::write`] does.
    ///
    /// # Errors
    ///
    /// Fails if `content` cannot be read, or if the folder or the bucket cannot be written to.
    pub async fn upload(&self, name: &str, mut content: File) -> Result<()> {
        let size = content
            .rewind()
            .and_then(|()| content.metadata())
            .map_err(|error| self.failed(name, error))?
            .len();
        let (store, path) = match self.address(name)? {
            Address::Disk(path) => {
                return disk::write(&path, content).map_err(|error| self.failed(name, error));
            }
            Address::Bucket(store, path) => (store, path),
        };
        let next_part = || {
            let mut part = Vec::new();
            (&content)
                .take(PART_BYTES as u64)
                .read_to_end(&mut part)
                .map(|_| Bytes::from(part))
                .map_err(|error| self.failed(name, error))
        };
        if size <= PART_BYTES as u64 {
            return self.write(name, next_part()?).await;
        }
        let upload = store.put_multipart(&path).await.map_err(|error| self.failed(name, error))?;
        let mut upload = WriteMultipart::new_with_chunk_size(upload, PART_BYTES);
        for _ in 0..size.div_ceil(PART_BYTES as u64) {
            upload.wait_for_capacity(PARTS_AT_ONCE).await.map_err(|error| self.failed(name, error))?;
            upload.put(next_part()?);
        }
        upload.finish().await.map(drop).map_err(|error| self.failed(name, error))
    }

    /// Reads up to 16 MiB of a file from the byte `start` on, and returns them with the file's size.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, is missing, or ends at or before `start`.
    pub async fn read_part(&self, name: &str, start: u64) -> Result<(Bytes, u64)> {
        let part = self.read_range(name, start..start + PART_BYTES as u64).await?;
        part.filter(|part| !part.0.is_empty()).ok_or_else(|| self.failed(name, "it is missing or cut short"))
    }

    /// Appends the content of the file `name` to a local file.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, is missing or is empty, or if `to` cannot be written to.
    pub async fn download(&self, name: &str, to: &mut File) -> Result<()> {
        let mut done = 0;
        let mut size = 1;
        while done < size {
            let (part, file_size) = self.read_part(name, done).await?;
            size = file_size;
            to.write_all(&part).map_err(|error| self.failed(name, error))?;
            done += part.len() as u64;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_file_of_several_parts_goes_to_a_bucket_and_back() {
        let files = Files::in_memory();
        let content = Vec::from_iter((0..2 * PART_BYTES + 5).map(|at| (at % 251) as u8));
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
