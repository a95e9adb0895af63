//! Writes surfaces in the file formats of other programs. Positions are in nanometres.

use std::io::{self, Write};

use base64::Engine;
use serde_json::json;

use super::mesh::Surface;

/// A file format that a [`Surface`] can be written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The Wavefront OBJ text format.
    Obj,
    /// The Stanford PLY format, in its binary form.
    Ply,
    /// The glTF 2 format as JSON, with the mesh data embedded.
    Gltf,
    /// The glTF 2 format in its binary form.
    Glb,
}

impl Format {
    /// Returns the format for a file extension such as `obj`, in any letter case, or `None` for an unknown
    /// one.
    pub fn of_extension(extension: &str) -> Option<Self> {
        let known = [("obj", Self::Obj), ("ply", Self::Ply), ("gltf", Self::Gltf), ("glb", Self::Glb)];
        known.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(extension)).map(|(_, format)| format)
    }
}

impl Surface {
    /// Writes the surface as a file. It makes many small writes, so `out` should be buffered.
    ///
    /// # Errors
    ///
    /// Fails if `out` cannot be written to, or if a `.glb` file would exceed that format's limit of 4 GiB.
    pub fn write(&self, format: Format, out: &mut impl Write) -> io::Result<()> {
        match format {
            Format::Obj => {
                self.vertices.iter().try_for_each(|[x, y, z]| writeln!(out, "v {x} {y} {z}"))?;
                self.triangles
                    .iter()
                    .try_for_each(|[a, b, c]| writeln!(out, "f {} {} {}", a + 1, b + 1, c + 1))
            }
            Format::Ply => {
                writeln!(
                    out,
                    "ply\nformat binary_little_endian 1.0\nelement vertex {}",
                    self.vertices.len()
                )?;
                writeln!(
                    out,
                    "property float x\nproperty float y\nproperty float z\nelement face {}",
                    self.triangles.len()
                )?;
                writeln!(out, "property list uchar uint vertex_indices\nend_header")?;
                out.write_all(&self.position_bytes())?;
                self.triangles.iter().try_for_each(|corners| {
                    out.write_all(&[3]).and(out.write_all(corners.map(u32::to_le_bytes).as_flattened()))
                })
            }
            Format::Gltf | Format::Glb => self.write_gltf(format == Format::Glb, out),
        }
    }

    fn position_bytes(&self) -> Vec<u8> {
        self.vertices.as_flattened().iter().flat_map(|at| at.to_le_bytes()).collect()
    }

    fn write_gltf(&self, is_binary: bool, out: &mut impl Write) -> io::Result<()> {
        const FLOAT: u32 = 5126;
        const UNSIGNED_INT: u32 = 5125;
        let mut data = self.position_bytes();
        let [min, max] = self.bounds();
        let split = data.len();
        data.extend(self.triangles.as_flattened().iter().flat_map(|corner| corner.to_le_bytes()));
        let mut scene = json!({
            "asset": {"version": "2.0", "generator": "chunkedgraph"},
            "scene": 0, "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0}],
            "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
            "accessors": [
                {"bufferView": 0, "componentType": FLOAT, "count": self.vertices.len(), "type": "VEC3", "min": min, "max": max},
                {"bufferView": 1, "componentType": UNSIGNED_INT, "count": 3 * self.triangles.len(), "type": "SCALAR"},
            ],
            "bufferViews": [{"buffer": 0, "byteLength": split}, {"buffer": 0, "byteOffset": split, "byteLength": data.len() - split}],
            "buffers": [{"byteLength": data.len()}],
        });
        if !is_binary {
            scene["buffers"][0]["uri"] = format!(
                "data:application/octet-stream;base64,{}",
                base64::prelude::BASE64_STANDARD.encode(data)
            )
            .into();
            return write!(out, "{scene}");
        }
        let mut text = scene.to_string().into_bytes();
        text.resize(text.len().next_multiple_of(4), b' ');
        let word = |number: usize| {
            u32::try_from(number)
                .map(u32::to_le_bytes)
                .map_err(|_| io::Error::other("a .glb file holds at most 4 GiB"))
        };
        let head = [*b"glTF", word(2)?, word(28 + text.len() + data.len())?, word(text.len())?, *b"JSON"];
        [head.as_flattened(), &text, &word(data.len())?, b"BIN\0", &data]
            .into_iter()
            .try_for_each(|part| out.write_all(part))
    }
}
