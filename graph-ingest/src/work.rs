//! What jobs leave for one another. A file is whole or absent, so it also says that its job is done.

use graph::{Chunk, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;
use volume::{BlockingFiles, VolumeError};

/// One record for each chunk.
#[derive(Clone)]
pub(crate) struct Records(pub(crate) BlockingFiles);

fn name(chunk: Chunk) -> String {
    format!("{}/{chunk}", chunk.layer)
}

impl Records {
    pub(crate) fn has(&self, chunk: Chunk) -> Result<bool> {
        Ok(self.0.exists(&name(chunk))?)
    }

    pub(crate) fn save(&self, chunk: Chunk, value: &impl Serialize) -> Result<()> {
        let mut bytes = postcard::to_stdvec(value).expect("records can be serialized");
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok(self.0.write(&name(chunk), bytes)?)
    }

    pub(crate) fn load<T: DeserializeOwned>(&self, chunk: Chunk) -> Result<T> {
        let bytes = self.0.read(&name(chunk))?.unwrap_or_default();
        let whole =
            bytes.split_last_chunk().filter(|(body, sum)| crc32fast::hash(body).to_le_bytes() == **sum);
        let problem =
            "is missing or damaged: delete the folder `work` that holds it, and run the command again";
        let value = whole.and_then(|(body, _)| postcard::from_bytes(body).ok());
        Ok(value.ok_or_else(|| VolumeError::invalid(self.0.join(&name(chunk)), problem))?)
    }
}
