//! Builds the surfaces of the L2 nodes of one chunk, so that they meet the surfaces in neighbouring chunks
//! exactly.
//!
//! The chunk is padded with one layer of extra samples, which are treated as lying on its faces. Such a
//! sample is inside a node if an active edge joins the supervoxels on its two sides. The neighbouring chunk
//! finds the same samples, and therefore draws the same outline on the shared face.
//!
//! Samples on the chunk's edges and corners are outside every node, so nothing depends on diagonal
//! neighbours. This leaves a slit along each edge of the chunk, which is then flattened to zero width.

use std::array::from_fn;

use foldhash::{HashMap, HashSet};
use graph::{Edge, Outline, SupervoxelId};
use volume::{Labels, Resolution, VoxelBox, grid_positions};

use crate::block::Block;
use crate::surface::Surface;

/// Returns the slab, one voxel thick, that lies just outside each of the six faces of a chunk.
pub(crate) fn beyond_faces(chunk: VoxelBox) -> impl Iterator<Item = VoxelBox> {
    (0..3).flat_map(move |axis| {
        [chunk.min[axis] - 1, chunk.max[axis]].map(|at| {
            let mut layer = chunk;
            (layer.min[axis], layer.max[axis]) = (at, at + 1);
            layer
        })
    })
}

/// Numbers each voxel by its node's position in `outlines`, from 1, and adds the layer of samples on the
/// faces.
fn padded_block(inside: &Labels, beyond: &[Labels], outlines: &[Outline], resolution: Resolution) -> Block {
    let numbered = outlines
        .iter()
        .zip(1..)
        .flat_map(|(outline, number)| outline.supervoxels.iter().map(move |id| (id.0, number)));
    let number_of: HashMap<u64, u32> = numbered.collect();
    let chunk = inside.bounds;
    let padded = inside.bounds.grow([1; 3]);
    let shape = padded.shape();
    let mut numbers = vec![0; padded.shape().iter().product()];

    let row_starts =
        grid_positions(VoxelBox { max: [chunk.min[0] + 1, chunk.max[1], chunk.max[2]], ..chunk });
    for (start, row) in row_starts.zip(inside.values.chunks(chunk.shape()[0])) {
        let mut at = padded.index(start);
        for run in row.chunk_by(|a, b| a == b) {
            numbers[at..at + run.len()].fill(number_of.get(&run[0]).copied().unwrap_or(0));
            at += run.len();
        }
    }
    let joined: HashSet<Edge> =
        outlines.iter().flat_map(|outline| outline.outgoing.iter().copied()).collect();
    for (voxel, &there) in beyond.iter().flat_map(|layer| grid_positions(layer.bounds).zip(&layer.values)) {
        let facing = from_fn(|axis| voxel[axis].clamp(chunk.min[axis], chunk.max[axis] - 1));
        let number = numbers[padded.index(facing)];
        if number != 0 && joined.contains(&Edge::new(SupervoxelId(inside.get(facing)), SupervoxelId(there))) {
            numbers[padded.index(voxel)] = number;
        }
    }
    Block::of_numbers(numbers, shape, outlines.len(), resolution.0.map(|size| size as f32))
}

/// Makes both chunks agree on the outline of two face samples that touch only diagonally.
///
/// Marching cubes joins such samples. In the neighbouring chunk they may belong to two nodes, which it cannot
/// join. Covering the link with two triangles makes the outline go round each sample separately on both
/// sides.
fn cover_saddles(surface: &mut Surface, ends: [f32; 3]) {
    let sides_of = |vertex: &[f32; 3]| {
        (0..3).fold(0u8, |sides, axis| {
            sides << 2 | u8::from(vertex[axis] == 0.0) << 1 | u8::from(vertex[axis] == ends[axis] + 2.0)
        })
    };
    let sides: Vec<u8> = surface.vertices.iter().map(sides_of).collect();
    let mut by_square = HashMap::default();
    let mut covers = Vec::new();
    let side_of = |vertex: u32| sides[vertex as usize];
    for &[a, b, c] in surface.triangles.iter().filter(|&&[a, b, c]| side_of(a) | side_of(b) | side_of(c) != 0)
    {
        for (from, to) in
            [(a, b), (b, c), (c, a)].into_iter().filter(|&(from, to)| side_of(from) & side_of(to) != 0)
        {
            let square: [u32; 3] = from_fn(|axis| {
                (surface.vertices[from as usize][axis] + surface.vertices[to as usize][axis]) as u32 / 4
            });
            if let Some((other_from, other_to)) =
                by_square.insert((square, side_of(from) & side_of(to)), (from, to))
            {
                covers.extend([[to, from, other_to], [other_to, other_from, to]]);
            }
        }
    }
    surface.triangles.extend(covers);
}

/// Moves the vertices in the padding onto the chunk's faces. Afterwards, positions are in half voxels from
/// the chunk's corner, and `ends` is the opposite corner.
fn flatten_padding(surface: &mut Surface, ends: [f32; 3]) {
    let faces_at =
        |vertex: [f32; 3]| (0..3).filter(|&axis| vertex[axis] == 0.0 || vertex[axis] == ends[axis]).count();
    cover_saddles(surface, ends);
    for vertex in &mut surface.vertices {
        *vertex = from_fn(|axis| (vertex[axis] - 1.0).clamp(0.0, ends[axis]));
        // A vertex on an edge of the chunk moves into the corner if it is next to one. Otherwise a small
        // hollow would remain around each chunk corner that lies inside an object.
        if faces_at(*vertex) == 2 {
            *vertex = from_fn(|axis| match vertex[axis] {
                1.0 => 0.0,
                at if at == ends[axis] - 1.0 => ends[axis],
                at => at,
            });
        }
    }
    surface.weld(|vertex| faces_at(vertex) >= 2);
}

/// Returns one surface for each outline. Positions are nanometres in the volume, rounded to multiples of
/// `step`.
///
/// `inside` holds the chunk's voxels, and `beyond` the slabs outside its faces. A face that no active edge
/// crosses may be left out.
pub(crate) fn surfaces(
    inside: &Labels,
    beyond: &[Labels],
    outlines: &[Outline],
    resolution: Resolution,
    max_error_nm: f32,
    step: f64,
) -> Vec<Surface> {
    let ends = inside.bounds.shape().map(|side| 2.0 * side as f32);
    let mut surfaces = padded_block(inside, beyond, outlines, resolution)
        .reshaped_surfaces(max_error_nm, |surface| flatten_padding(surface, ends));
    for surface in &mut surfaces {
        surface.drop_unused_vertices();
        for vertex in &mut surface.vertices {
            // Rounding to half voxels first ensures that both chunks give a seam's vertex the same position.
            *vertex = from_fn(|axis| {
                let half = resolution.0[axis] / 2.0;
                let halves = (f64::from(vertex[axis]) / half).round() + 2.0 * inside.bounds.min[axis] as f64;
                ((halves * half / step).round() * step + 0.0) as f32
            });
        }
    }
    surfaces
}
