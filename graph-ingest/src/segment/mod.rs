//! Computes supervoxels, their contacts and their segments from affinities or labels. Nothing here reads or
//! writes files.

pub(crate) mod affinities;
pub(crate) mod agglomerate;
pub(crate) mod components;
pub(crate) mod regions;
pub(crate) mod unwarp;
pub(crate) mod watershed;

#[cfg(test)]
mod tests;
