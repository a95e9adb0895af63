//! Keeps the names of earlier releases working.

use crate::service::MeshService;

/// The earlier name of [`MeshService`].
#[deprecated(note = "use `MeshService`")]
pub type Library = MeshService;
