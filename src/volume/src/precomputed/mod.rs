//! Reads and writes the parts of Neuroglancer's precomputed format: `info` files, chunks and shards.

pub(crate) mod compressed;
mod info;
mod label_volume;
mod scale;
mod shard_cache;
mod sharded;

pub(crate) use self::info::Info;
pub use self::label_volume::LabelVolume;
pub use self::scale::Scale;
