//! From affinities or labels to supervoxels, their contacts and their segments. Nothing here reads or writes.

pub(crate) mod affinities;
pub(crate) mod agglomerate;
pub(crate) mod components;
pub(crate) mod regions;
pub(crate) mod unwarp;
pub(crate) mod watershed;

#[cfg(test)]
mod tests;
