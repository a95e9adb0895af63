//! Renders the neurons as an electron microscope would show them: pale cells with dark membranes, packed
//! among other cells. Flaws in the membranes mislead a segmentation, as they do in real images.

use std::array::from_fn;
use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use graph::Result;
use volume::npy::header;
use volume::{Files, Grid, Resolution, VoxelBox, VoxelPos};

use super::shapes::{self, Growth, Shapes};
use crate::segment::affinities::strides;

const BOUNDS: VoxelBox = VoxelBox { min: [0; 3], max: [256, 256, 176] };
const NEURONS: usize = 9;
const FALSE_SPLITS: usize = 6;
const FALSE_MERGES: usize = 3;
/// The cells between the neurons are about this many voxels apart.
const FILLER_SPACING: i64 = 24;
/// The labels of those cells start here, above the labels of all neurons.
const FIRST_FILLER: u32 = 1000;
const CYTOPLASM: f32 = 155.0;
const MEMBRANE: f32 = 45.0;
/// The grey value of the faint line that crosses a neuron at a planted split.
const SMUDGE: f32 = 84.0;

/// The locations of a generated image and of its segmentation.
pub struct DemoVolume {
    /// The path or URL of the image.
    pub image: String,
    /// The path or URL of a segmentation with the planted errors. It can be ingested when no model can be
    /// run.
    pub labels: String,
}

/// Fills the volume with cells. Each voxel goes to the nearest of some scattered points, by a distance that
/// is distorted to make the borders wavy.
fn fillers(random: &mut Rng) -> Grid<u32> {
    let cells = BOUNDS.cells([0; 3], [FILLER_SPACING; 3]).grow([2; 3]);
    let points =
        Grid::from_fn(cells, |cell| cell.map(|at| (at as f32 + random.f32()) * FILLER_SPACING as f32));
    let waves: Vec<f32> = (0..1024).map(|at| 3.0 * (at as f32 / 7.0).sin()).collect();
    Grid::from_fn(BOUNDS, |[x, y, z]| {
        let bent = [
            x as f32 + waves[(y + z) as usize],
            y as f32 + waves[(z + x / 2) as usize],
            z as f32 + waves[(x + y / 2) as usize],
        ];
        // The eight cells around the nearest corner nearly always hold the nearest point.
        let near =
            VoxelBox::of_cell([0; 3], bent.map(|at| (at / FILLER_SPACING as f32 + 1.5) as i64 - 2), [2; 3]);
        let distance = |cell: usize| {
            (0..3).map(|axis| (points.values[cell][axis] - bent[axis]).powi(2)).sum::<f32>().to_bits()
        };
        FIRST_FILLER + cells.rows(near).flatten().min_by_key(|&cell| distance(cell)).unwrap_or(0) as u32
    })
}

/// Returns the voxels at which each pair of labels touches.
fn contacts(labels: &Grid<u32>) -> BTreeMap<[u32; 2], Vec<VoxelPos>> {
    let mut contacts = BTreeMap::<_, Vec<_>>::new();
    for voxel in BOUNDS.rows(BOUNDS.grow([-1; 3])).flatten() {
        for [a, b] in strides(BOUNDS).map(|stride| [voxel, voxel + stride].map(|at| labels.values[at])) {
            if a != b && a != 0 && b != 0 {
                contacts.entry([a.min(b), a.max(b)]).or_default().push(BOUNDS.position(voxel));
            }
        }
    }
    contacts
}

/// Returns the neurons as the image will show them, and the position of each error. Some neurons get a line
/// across their first limb, and some that touch get no membrane between them.
fn with_errors(shapes: &Shapes) -> (Grid<u32>, Vec<(&'static str, VoxelPos)>) {
    let part = |stretch: shapes::Stretch| {
        2 * stretch.neuron as u32 + 1 + u32::from(stretch.limb == 1 && stretch.neuron < FALSE_SPLITS)
    };
    let mut parts =
        shapes.labels.map(|label| label.checked_sub(1).map_or(0, |at| part(shapes.stretches[at as usize])));
    let mut errors = Vec::new();
    let mut used = BTreeSet::new();
    let mut joined = BTreeMap::new();
    let mut contacts = Vec::from_iter(contacts(&parts));
    contacts.sort_by_key(|contact| contact.1.len().abs_diff(150));
    for (pair, voxels) in contacts {
        let [a, b] = pair.map(|part| (part - 1) / 2);
        let middle = voxels[voxels.len() / 2];
        if a == b {
            errors.push(("false_split", middle));
        } else if joined.len() < FALSE_MERGES && !used.contains(&a) && !used.contains(&b) {
            used.extend([a, b]);
            joined.insert(pair[1], pair[0]);
            errors.push(("false_merge", middle));
        }
    }
    parts.values.iter_mut().for_each(|part| *part = *joined.get(part).unwrap_or(part));
    (parts, errors)
}

fn blur(values: &mut Vec<f32>) {
    for stride in strides(BOUNDS) {
        let at = |voxel: usize| *values.get(voxel).unwrap_or(&CYTOPLASM);
        *values = (0..values.len())
            .map(|voxel| (at(voxel.wrapping_sub(stride)) + 2.0 * at(voxel) + at(voxel + stride)) / 4.0)
            .collect();
    }
}

fn render(neurons: &Grid<u32>, random: &mut Rng) -> Vec<u8> {
    let mut cells = fillers(random);
    cells
        .values
        .iter_mut()
        .zip(&neurons.values)
        .filter(|pair| *pair.1 != 0)
        .for_each(|(cell, &neuron)| *cell = neuron);
    let shade = |cell: u32| CYTOPLASM + (cell.wrapping_mul(2_654_435_761) >> 27) as f32 - 16.0;
    let mut image: Vec<f32> =
        cells.values.iter().map(|&cell| shade(cell) + 110.0 * (random.f32() - 0.5)).collect();
    for (axis, stride) in strides(BOUNDS).into_iter().enumerate() {
        let earlier =
            VoxelBox { max: from_fn(|other| BOUNDS.max[other] - i64::from(other == axis)), ..BOUNDS };
        for voxel in BOUNDS
            .rows(earlier)
            .flatten()
            .filter(|&voxel| cells.values[voxel] != cells.values[voxel + stride])
        {
            let [a, b] = [voxel, voxel + stride].map(|side| cells.values[side]);
            let is_planted = a < FIRST_FILLER && a.div_ceil(2) == b.div_ceil(2);
            for side in [voxel, voxel + stride] {
                image[side] = if is_planted { SMUDGE } else { MEMBRANE } + 60.0 * random.f32();
            }
        }
    }
    blur(&mut image);
    image.into_iter().map(|grey| (grey + 24.0 * (random.f32() - random.f32())) as u8).collect()
}

impl DemoVolume {
    /// The size of the generated voxels.
    pub const RESOLUTION: Resolution = Resolution([16.0; 3]);

    /// Writes `image.npy`, `labels.npy`, `truth.npy` and `errors.csv`. The truth has the neurons without
    /// errors and 0 between them, and the table has one voxel at each planted error. The same seed always
    /// gives the same data.
    ///
    /// # Errors
    ///
    /// Fails if a file cannot be written.
    pub async fn write(files: &Files, seed: u64) -> Result<Self> {
        let mut random = Rng::with_seed(seed);
        let shapes = shapes::grow(NEURONS, Growth::Packed, BOUNDS, Self::RESOLUTION, &mut random);
        let (shown, errors) = with_errors(&shapes);
        let truth = shapes
            .labels
            .map(|label| label.checked_sub(1).map_or(0, |at| shapes.stretches[at as usize].neuron as u8 + 1));
        for (name, bytes) in [
            ("image", render(&shown, &mut random)),
            ("labels", shown.map(|part| part as u8).values),
            ("truth", truth.values),
        ] {
            files.write(&format!("{name}.npy"), [header(1, BOUNDS), bytes].concat().into()).await?;
        }
        let errors = errors.iter().map(|(kind, [x, y, z])| format!("{kind},{x},{y},{z}\n"));
        files.write("errors.csv", format!("kind,x,y,z\n{}", String::from_iter(errors)).into()).await?;
        Ok(Self { image: format!("{files}/image.npy"), labels: format!("{files}/labels.npy") })
    }
}
