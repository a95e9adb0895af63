//! Triangle meshes, and the operations on them that need neither voxels nor a graph.

mod formats;
mod mesh;
mod proximity;
mod simplify;
mod topology;

pub use self::formats::Format;
pub use self::mesh::Surface;
pub(crate) use self::simplify::Thickness;
#[cfg(test)]
pub(crate) use self::topology::Components;
