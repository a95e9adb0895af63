//! The surfaces of the layer-2 nodes of one chunk, made so that neighbours' surfaces meet.
//!
//! The chunk gets a skin of extra samples that lie on its faces. One is inside a node if the voxels on both sides of
//! it are in supervoxels that an active edge joins. The neighbouring chunk finds the same samples, and so the same
//! outline on the face. Samples on the chunk's edges and corners are outside everything, so nothing depends on
//! diagonal neighbours; the slit that this leaves along each edge is pressed to no width.

use std::array::from_fn;

use foldhash::{HashMap, HashSet};
use graph::{Edge, Outline, SupervoxelId};
use volume::{Labels, Resolution, VoxelBox, grid_positions};

use crate::{Block, Surface};

/// The one layer of voxels beyond each face of a chunk.
pub(crate) fn beyond_faces(chunk: VoxelBox) -> impl Iterator<Item = VoxelBox> {
    (0..3).flat_map(move |axis| {
        [chunk.min[axis] - 1, chunk.max[axis]].map(|at| {
            let mut layer = chunk;
            (layer.min[axis], layer.max[axis]) = (at, at + 1);
            layer
        })
    })
}

fn with_skin(inside: &Labels, beyond: &[Labels], outlines: &[Outline], resolution: Resolution) -> Block {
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
    Block { numbers, shape, objects: outlines.len(), voxel_size: resolution.0.map(|size| size as f32) }
}

/// Marching cubes joins two samples that touch at a corner. The neighbouring chunk may have them in two nodes, which
/// it cannot join. So the gap between them is covered, and on both sides the outline goes round each sample alone.
fn cover_saddles(surface: &mut Surface, ends: [f32; 3]) {
    let sides_of = |vertex: &[f32; 3]| {
        (0..3).fold(0u8, |sides, axis| {
            sides << 2 | u8::from(vertex[axis] == 0.0) << 1 | u8::from(vertex[axis] == ends[axis] + 2.0)
        })
    };
    let (sides, mut by_square, mut covers): (Vec<u8>, _, _) =
        (surface.vertices.iter().map(sides_of).collect(), HashMap::default(), Vec::new());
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

/// Moves the skin's vertices onto the chunk's faces, and counts half voxels from the chunk's corner.
fn press_skin(surface: &mut Surface, ends: [f32; 3]) {
    let faces_at =
        |vertex: [f32; 3]| (0..3).filter(|&axis| vertex[axis] == 0.0 || vertex[axis] == ends[axis]).count();
    cover_saddles(surface, ends);
    for vertex in &mut surface.vertices {
        *vertex = from_fn(|axis| (vertex[axis] - 1.0).clamp(0.0, ends[axis]));
        // Else a small hollow would be left round each corner that lies inside an object.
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

/// One surface for each outline, in absolute nanometres that are multiples of `step`.
/// `beyond` may leave out the faces through which no edge leads.
pub(crate) fn surfaces(
    inside: &Labels,
    beyond: &[Labels],
    outlines: &[Outline],
    resolution: Resolution,
    max_error_nm: f32,
    step: f64,
) -> Vec<Surface> {
    let ends = inside.bounds.shape().map(|side| 2.0 * side as f32);
    let mut surfaces = with_skin(inside, beyond, outlines, resolution)
        .reshaped_surfaces(max_error_nm, |surface| press_skin(surface, ends));
    for surface in &mut surfaces {
        surface.drop_unused_vertices();
        for vertex in &mut surface.vertices {
            // By way of whole half voxels, so that both chunks round a seam's vertex alike.
            *vertex = from_fn(|axis| {
                let half = resolution.0[axis] / 2.0;
                let halves = (f64::from(vertex[axis]) / half).round() + 2.0 * inside.bounds.min[axis] as f64;
                ((halves * half / step).round() * step + 0.0) as f32
            });
        }
    }
    surfaces
}
