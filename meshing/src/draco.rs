//! Encodes and decodes surfaces with Draco.
//!
//! Draco rounds positions to a grid. All fragments use the same grid, so a vertex on a seam is equal in both
//! fragments.

use bytes::Bytes;
use draco_core::{
    AttributeValueIndex, DataType, DecoderBuffer, DracoError, EncoderBuffer, EncoderOptions,
    GeometryAttributeType, Mesh, MeshDecoder, MeshEncoder, PointAttribute,
};
use volume::Resolution;

use crate::surface::Surface;

/// Chooses the spacing of the grid, in nanometres. If half a voxel is a whole number of nanometres on every
/// axis, all vertices already lie on this grid.
pub(crate) fn grid_step(resolution: Resolution) -> f64 {
    let halves = resolution.0.map(|size| size / 2.0);
    let smallest = halves.into_iter().fold(f64::INFINITY, f64::min);
    let common_divisor = |mut a: f64, mut b: f64| {
        while b != 0.0 {
            (a, b) = (b, a % b);
        }
        a
    };
    match halves.iter().all(|half| half.fract() == 0.0) {
        true => halves.into_iter().fold(smallest, common_divisor),
        false => (smallest / 2.0).log2().floor().exp2(),
    }
}

/// Encodes a surface without loss. It must have at least one triangle, and its coordinates must be multiples
/// of `step`.
pub(crate) fn encode(surface: &Surface, step: f64) -> Result<Bytes, DracoError> {
    let [low, high] = surface.bounds();
    let steps =
        (0..3).map(|axis| (f64::from(high[axis] - low[axis]) / step).round() as u32).max().unwrap_or(0);
    let bits = steps.max(1).ilog2() + 1;
    let range = step * f64::from((1u32 << bits) - 1);
    let count = surface.vertices.len();

    // The encoder derives its grid from the lowest and highest values. To force our grid on it, we add the
    // grid's far corner as an extra value that no point uses.
    let mut positions = PointAttribute::new();
    positions.init(GeometryAttributeType::Position, 3, DataType::Float32, false, count + 1);
    positions.buffer_mut().update_f32s_le(0, surface.vertices.as_flattened());
    positions.buffer_mut().update_f32s_le(12 * count, &low.map(|at| at + range as f32));
    positions.set_explicit_mapping_from(&(0..count as u32).map(AttributeValueIndex).collect::<Vec<_>>());
    let mut mesh = Mesh::new();
    mesh.set_num_points(count);
    let attribute = mesh.add_attribute(positions);
    mesh.set_num_faces(surface.triangles.len());
    mesh.set_faces_from_flat_indices(surface.triangles.as_flattened());
    let metadata = mesh.metadata_or_insert().metadata_mut();
    metadata.set_i32("quantization_bits", bits as i32)?;
    metadata.set_f64("quantization_range", range)?;
    metadata.set_f64_array("quantization_origin", &low.map(f64::from))?;

    let mut options = EncoderOptions::new();
    let mut encoder = MeshEncoder::new();
    let mut output = EncoderBuffer::new();
    options.set_compression_level(1);
    options.set_attribute_quantization(attribute, bits as i32);
    encoder.set_mesh(mesh);
    encoder.encode(&options, &mut output)?;
    Ok(Bytes::copy_from_slice(output.data()))
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Surface, DracoError> {
    let mut mesh = Mesh::new();
    MeshDecoder::new().decode(&mut DecoderBuffer::new(bytes), &mut mesh)?;
    let vertices = mesh.try_attribute(0)?.read_f32s(mesh.num_points(), 3).as_chunks().0.to_vec();
    Ok(Surface { vertices, triangles: mesh.faces().iter().map(|face| face.map(|point| point.0)).collect() })
}
