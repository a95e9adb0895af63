//! Opens the inputs, and refuses those that do not fit together before any work is spent on them.

use std::array::from_fn;
use std::sync::Arc;

use graph::{Error, Result};
use volume::{Array, Grid, Number, Resolution, VoxelBox};

use super::somas::Somas;
use super::table::Segments;
use super::{IngestOptions, Start};
use crate::Clahe;
use crate::flood::Flooder;
use crate::inference::{Model, Patches, Purpose, Sessions};
use crate::segment::affinities::stray_value;

pub(super) enum Source {
    Model(Patches),
    Flood(Box<Flooder>),
    /// With the channel of each axis.
    Affinities(Array, [usize; 3]),
    Labels(Array, Segments),
}

pub(super) struct Inputs {
    pub(super) bounds: VoxelBox,
    pub(super) resolution: Resolution,
    pub(super) source: Source,
    pub(super) image: Option<Array>,
    pub(super) clahe: Option<Clahe>,
    pub(super) classifier: Option<Patches>,
    pub(super) somas: Somas,
    /// With the voxels that each of its own spans.
    mask: Option<(Array, [i64; 3])>,
}

fn sides(array: &Array) -> String {
    let [x, y, z] = array.bounds().shape();
    format!("{x} × {y} × {z} voxels (x, y, z)")
}

/// Arrays with no offset of their own start where the others do.
fn align(arrays: &mut [&mut Array]) -> Result<(VoxelBox, Option<Resolution>)> {
    let first = arrays.iter().find(|array| array.resolution().is_some()).unwrap_or(&arrays[0]);
    let (first, bounds) = (Array::clone(first), first.bounds());
    for array in arrays {
        if array.bounds().shape() != bounds.shape() {
            return Err(array
                .invalid(format!("has {}, but {first} has {}", sides(array), sides(&first)))
                .into());
        }
        if array.resolution().is_some() && array.bounds() != bounds {
            return Err(array
                .invalid(format!("covers {}, but {first} covers {bounds}", array.bounds()))
                .into());
        }
        **array = array.clone().moved_to(bounds.min);
    }
    Ok((bounds, first.resolution()))
}

/// A mask may be coarser than the volume, by a whole factor on each axis.
fn fit_mask(mask: Array, bounds: VoxelBox) -> Result<(Array, [i64; 3])> {
    let fine = bounds.shape();
    let coarse = mask.bounds().shape();
    let factors: [usize; 3] = from_fn(|axis| fine[axis].div_ceil(coarse[axis]));
    if (0..3).any(|axis| fine[axis].div_ceil(factors[axis]) != coarse[axis]) {
        let problem = format!("has {}, which is not {fine:?} or a whole part of that", sides(&mask));
        return Err(mask.invalid(problem).into());
    }
    Ok((mask.moved_to([0; 3]), factors.map(|factor| factor as i64)))
}

/// The affinities of one channel, from 0 to 1.
pub(super) fn affinities_of(array: &Array, channel: usize, bounds: VoxelBox) -> Result<Grid<f32>> {
    let mut grid = array.floats(channel, bounds)?;
    if let Number::Unsigned(size @ (1 | 2)) = array.number() {
        let step = 1.0 / ((1 << (8 * size)) - 1) as f32;
        grid.values.iter_mut().for_each(|value| *value *= step);
    } else if let Some(value) = stray_value(&grid.values) {
        let problem =
            format!("holds {value} within {bounds}, but affinities are from 0 to 1, or 8-bit integers");
        return Err(array.invalid(problem).into());
    }
    Ok(grid)
}

/// An image that is saved as RGB passes if it is grey.
pub(super) fn grey_of(image: &Array, bounds: VoxelBox) -> Result<Grid<f32>> {
    let grey = image.floats(0, bounds)?;
    let channels = image.channels();
    if let Some(index) = grey.values.iter().position(|value| !value.is_finite()) {
        return Err(image
            .invalid(format!("holds {} at the voxel {:?}", grey.values[index], bounds.position(index)))
            .into());
    }
    // A second or a fourth channel of one value is opacity.
    for channel in 1..channels {
        let other = image.floats(channel, bounds)?;
        let is_opacity = matches!((channel, channels), (1, 2) | (3, 4))
            && other.values.iter().all(|value| *value == other.values[0]);
        if other != grey && !is_opacity {
            let problem =
                format!("has {channels} channels that differ, as an RGB image does, but it must be grey");
            return Err(image.invalid(problem).into());
        }
    }
    Ok(grey)
}

/// Refuses options that would have no effect on this kind of start.
fn check_combination(options: &IngestOptions) -> Result<()> {
    let steps = &options.preparation;
    let start = &options.start;
    let has_model = matches!(start, Start::Model(_) | Start::Flood(_));
    let fault = if !has_model && (steps.repairs() || steps.clahe.flatten().is_some()) {
        "repairs and CLAHE change what a model sees, and none is run: only --prepare=detect applies"
    } else if options.image.is_none() && (steps.detects || options.classifier.is_some()) {
        "detecting irregular sections and classifying tissue need the --image"
    } else if matches!(start, Start::Labels { .. }) && options.somas.is_some() {
        "--labels are not agglomerated: import the cell bodies afterwards, with synapses import --table somas"
    } else if matches!(start, Start::Flood(_)) && options.save_affinities.is_some() {
        "flood filling makes no affinities to save"
    } else {
        return Ok(());
    };
    Err(Error::Refused(fault.into()))
}

fn clahe_for(
    sessions: &Sessions,
    model: &crate::ModelOptions,
    image: &Array,
    options: &IngestOptions,
) -> Result<Option<Clahe>> {
    let clahe =
        sessions.setting("clahe", options.preparation.clahe, |text| text.parse().ok().map(Some))?.flatten();
    match clahe {
        None if options.preparation.save_clahe.is_some() => {
            Err(Error::Refused("--save-clahe needs --clahe".into()))
        }
        Some(_) if !matches!(image.number(), Number::Unsigned(1 | 2)) => {
            Err(image.invalid("must have 8 or 16 bits for CLAHE").into())
        }
        Some(_) if sessions.measures_image(model)? => Err(Error::Refused(
            "with CLAHE, give --mean and --std as numbers: auto would measure the image before it".into(),
        )),
        _ => Ok(clahe),
    }
}

impl Inputs {
    pub(super) fn open(options: &IngestOptions) -> Result<Self> {
        check_combination(options)?;
        let open = |location: Option<&String>| {
            location.map(|location| Array::open(location, &options.opening)).transpose()
        };
        let location = match &options.start {
            Start::Model(_) | Start::Flood(_) => None,
            Start::Affinities { location, .. } | Start::Labels { location, .. } => Some(location),
        };
        let mut given = open(location)?;
        let mut image = open(options.image.as_ref())?;
        let mut arrays: Vec<&mut Array> = given.iter_mut().chain(&mut image).collect();
        if arrays.is_empty() {
            return Err(Error::Refused("give --image, --affinities or --labels".into()));
        }
        let (bounds, own_resolution) = align(&mut arrays)?;
        let resolution = options.opening.resolution.or(own_resolution);
        let resolution =
            resolution.ok_or_else(|| Error::Refused("give --voxel-size, in nanometres as X,Y,Z".into()))?;
        let mask = open(options.mask.as_ref())?.map(|mask| fit_mask(mask, bounds)).transpose()?;
        let middle = VoxelBox::of_voxel(from_fn(|axis| bounds.min[axis].midpoint(bounds.max[axis] - 1)));
        let sample = middle.grow([32, 32, 0]).intersect(&bounds);
        image.as_ref().map(|image| grey_of(image, sample)).transpose()?;

        let somas =
            options.somas.as_ref().map(|path| Somas::read(path, bounds)).transpose()?.unwrap_or_default();
        let patches = |model, purpose, image: &Array| {
            Result::Ok(Patches::new(Arc::new(Model::load(model, purpose, image, options.threads)?), bounds))
        };
        let classifier = options.classifier.as_ref().zip(image.as_ref());
        let classifier = classifier
            .map(|((model, kept), image)| patches(model, Purpose::Tissue(kept.clone()), image))
            .transpose()?;
        let source = match (&options.start, given.as_ref().or(image.as_ref()).expect("one is given").clone())
        {
            (Start::Model(model), image) => Source::Model(patches(model, Purpose::Affinities, &image)?),
            (Start::Flood(flood), image) => {
                Source::Flood(Box::new(Flooder::load(flood, &image, resolution, options.threads)?))
            }
            (Start::Affinities { is_x_first, .. }, array) => {
                if array.channels() < 3 {
                    let problem =
                        format!("has {} channel(s), but affinities have 3, for z, y and x", array.channels());
                    return Err(array.invalid(problem).into());
                }
                Source::Affinities(array, if *is_x_first { [0, 1, 2] } else { [2, 1, 0] })
            }
            (Start::Labels { agglomeration, .. }, array) => {
                array.labels(sample)?;
                let segments =
                    agglomeration.as_ref().map(|location| Segments::read(location, &options.opening));
                Source::Labels(array, segments.transpose()?.unwrap_or_default())
            }
        };
        let clahe = match (&source, &options.start, &image) {
            (Source::Model(patches), Start::Model(model), Some(image)) => {
                clahe_for(&patches.model.sessions, model, image, options)?
            }
            (Source::Flood(flooder), Start::Flood(flood), Some(image)) => {
                clahe_for(&flooder.network.sessions, &flood.model, image, options)?
            }
            _ => None,
        };
        Ok(Self { bounds, resolution, source, image, clahe, classifier, somas, mask })
    }

    /// Text that changes if the supervoxels would.
    pub(super) fn identity(&self) -> String {
        let source = match &self.source {
            Source::Model(patches) => patches.model.identity(),
            Source::Flood(flooder) => flooder.identity(),
            Source::Affinities(array, channels) => format!("{} {channels:?}", array.identity()),
            Source::Labels(array, segments) => format!("{} {}", array.identity(), segments.checksum()),
        };
        let image = self.image.as_ref().map(Array::identity);
        let mask = self.mask.as_ref().map(|mask| mask.0.identity());
        let clahe = self.clahe.map(|clahe| format!(" {clahe:?}")).unwrap_or_default();
        let classifier = self.classifier.as_ref().map(|patches| patches.model.identity()).unwrap_or_default();
        format!("{source} {image:?} {mask:?} {:?}{clahe}{classifier}", self.resolution)
    }

    /// `None` if there is no mask.
    pub(super) fn unmasked(&self, voxels: VoxelBox) -> Result<Option<Grid<bool>>> {
        let Some((mask, factors)) = &self.mask else { return Ok(None) };
        let coarse = mask.floats(0, voxels.cells(self.bounds.min, *factors))?;
        let is_kept =
            |voxel| coarse.get(VoxelBox::of_voxel(voxel).cells(self.bounds.min, *factors).min).abs() > 0.0;
        Ok(Some(Grid::from_fn(voxels, is_kept)))
    }
}
