//! Makes, stores and serves the 3D meshes of neurons.
//!
//! The mesh of one graph node is called a fragment, and a manifest lists the fragments that cover a neuron.
//! Fragments of neighbouring chunks meet without gaps, for past roots as well as current ones.
//! `docs/meshes.md` explains the method.
//!
//! Start with [`MeshService`], which gives the [`Mesher`] of each table. To mesh an array of labels that has
//! no graph, use [`Block`].
//!
//! Where a function is said to return a storage error, that is [`graph::Error::Store`] or
//! [`graph::Error::File`].

mod block;
mod builder;
mod cache;
mod compat;
mod draco;
mod fragment_store;
mod l2_surfaces;
mod march;
mod mesher;
mod service;
mod settings;
mod surface;
#[cfg(test)]
mod tests;

pub use block::Block;
pub use compat::*;
pub use mesher::Mesher;
pub use service::MeshService;
pub use settings::Settings;
pub use surface::{Format, Surface};
