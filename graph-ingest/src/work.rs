//! The intermediate results that jobs store for later jobs.
//!
//! A file is written atomically, so its existence also says that its job is done.

use graph::{Chunk, Result, record};
use serde::Serialize;
use serde::de::DeserializeOwned;
use volume::{BlockingFiles, VolumeError};

/// A folder with one record for each chunk.
#[derive(Clone)]
pub(crate) struct WorkFiles(BlockingFiles);

fn name(chunk: Chunk) -> String {
    format!("{}/{chunk}", chunk.layer)
}

/// Decodes a work file of release 0.1.0, which holds only the value and its checksum. An ingest that was begun
/// with that release may stand for days of computing, so it must be possible to finish it.
fn decode_without_header<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (body, checksum) = bytes.split_last_chunk()?;
    (crc32fast::hash(body).to_le_bytes() == *checksum).then(|| postcard::from_bytes(body).ok())?
}

impl WorkFiles {
    /// Uses the folder called `kind` within an ingest's `work` folder.
    pub(crate) fn new(work: &BlockingFiles, kind: &str) -> Self {
        Self(work.join(kind))
    }

    pub(crate) fn has(&self, chunk: Chunk) -> Result<bool> {
        Ok(self.0.exists(&name(chunk))?)
    }

    pub(crate) fn save(&self, chunk: Chunk, value: &(impl Serialize + ?Sized)) -> Result<()> {
        let name = name(chunk);
        Ok(self.0.write(&name, record::encode(name.as_bytes(), value))?)
    }

    pub(crate) fn load<T: DeserializeOwned>(&self, chunk: Chunk) -> Result<T> {
        let name = name(chunk);
        let bytes = self.0.read(&name)?.unwrap_or_default();
        // A record's checksum also covers its name, so a file in one format fails the checksum of the other.
        let value = record::decode(name.as_bytes(), &bytes).ok().or_else(|| decode_without_header(&bytes));
        let problem =
            "is missing or damaged: delete the folder `work` that holds it, and run the command again";
        Ok(value.ok_or_else(|| VolumeError::invalid(self.0.join(&name), problem))?)
    }
}

impl std::fmt::Display for WorkFiles {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use volume::Files;

    use super::*;

    const CHUNK: Chunk = Chunk { layer: 2, position: [1, 0, 3] };

    fn empty_folder() -> WorkFiles {
        WorkFiles::new(&BlockingFiles::new(Files::in_memory()), "regions")
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
    async fn a_file_of_the_first_release_is_read_even_if_it_starts_like_a_record() {
        let files = empty_folder();
        // These are the bytes of the list [0], which look like a record's header, and their CRC-32.
        files.0.write("2/1_0_3", &b"\x01\x00\xbe\x23\xc2\x58"[..]).unwrap();
        assert!(files.has(CHUNK).unwrap());
        assert_eq!(files.load::<Vec<u64>>(CHUNK).unwrap(), [0]);
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
    async fn a_missing_or_damaged_file_of_either_format_is_refused() {
        let files = empty_folder();
        let is_refused = || {
            files.load::<Vec<u64>>(CHUNK).is_err_and(|error| error.to_string().contains("delete the folder"))
        };
        assert!(is_refused());
        files.save(CHUNK, &vec![7u64; 3000]).unwrap();
        assert_eq!(files.load::<Vec<u64>>(CHUNK).unwrap(), [7; 3000]);
        let record = files.0.read(&name(CHUNK)).unwrap().unwrap();
        for whole in [&record[..], b"\x01\x00\xbe\x23\xc2\x58"] {
            for at in 0..whole.len() {
                let mut changed = whole.to_vec();
                changed[at] ^= 1;
                for damaged in [changed, whole[..at].to_vec()] {
                    files.0.write(&name(CHUNK), damaged).unwrap();
                    assert!(is_refused(), "byte {at}");
                }
            }
        }
    }
}
