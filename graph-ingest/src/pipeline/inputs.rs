//! Opens the inputs, and refuses those that do not fit together before any work is spent on them.

use std::array::from_fn;
use std::sync::Arc;

use graph::{Error, Result};
use volume::{Array, Number, Resolution, VoxelBox};

use super::agglomeration_table::AgglomerationTable;
use super::mask::Mask;
use super::options::{IngestOptions, Start};
use super::somas::Somas;
use super::values::{describe_shape, read_grey};
use crate::flood::Flooder;
use crate::inference::{Model, ModelOptions, Patches, Purpose, Sessions};
use crate::prepare::Clahe;

/// What the supervoxels are made from.
pub(super) enum Source {
    Model(Patches),
    Flood(Box<Flooder>),
    /// An array of affinities, with the channels that hold those along x, y and z.
    Affinities(Array, [usize; 3]),
    Labels(Array, AgglomerationTable),
}

/// The opened and checked inputs, which a plan hands out to the parts that use them.
pub(super) struct Inputs {
    pub(super) bounds: VoxelBox,
    pub(super) resolution: Resolution,
    pub(super) source: Source,
    pub(super) image: Option<Array>,
    pub(super) clahe: Option<Clahe>,
    pub(super) classifier: Option<Patches>,
    pub(super) somas: Somas,
    pub(super) mask: Option<Mask>,
}

/// Checks that the arrays cover the same box, and moves those without an offset of their own onto it. Returns
/// the box, and the voxel size if an array records one.
fn align(arrays: &mut [&mut Array]) -> Result<(VoxelBox, Option<Resolution>)> {
    let first = arrays.iter().find(|array| array.resolution().is_some()).unwrap_or(&arrays[0]);
    let first = Array::clone(first);
    let bounds = first.bounds();
    for array in arrays {
        if array.bounds().shape() != bounds.shape() {
            return Err(array
                .invalid(format!("has {}, but {first} has {}", describe_shape(array), describe_shape(&first)))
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

/// Refuses options that would have no effect with the chosen source of supervoxels.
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

/// Returns the equalization that the options or the model's metadata ask for, and checks that it can be
/// applied.
fn clahe_for(
    sessions: &Sessions,
    model: &ModelOptions,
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
        let mask = open(options.mask.as_ref())?.map(|mask| Mask::fit(mask, bounds)).transpose()?;
        let middle = VoxelBox::of_voxel(from_fn(|axis| bounds.min[axis].midpoint(bounds.max[axis] - 1)));
        let sample = middle.grow([32, 32, 0]).intersect(&bounds);
        image.as_ref().map(|image| read_grey(image, sample)).transpose()?;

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
                let table = agglomeration
                    .as_ref()
                    .map(|location| AgglomerationTable::read(location, &options.opening));
                Source::Labels(array, table.transpose()?.unwrap_or_default())
            }
        };
        let clahe = match (&source, &options.start, &image) {
            (Source::Model(patches), Start::Model(model), Some(image)) => {
                clahe_for(patches.model().sessions(), model, image, options)?
            }
            (Source::Flood(flooder), Start::Flood(flood), Some(image)) => {
                clahe_for(flooder.network().sessions(), &flood.model, image, options)?
            }
            _ => None,
        };
        Ok(Self { bounds, resolution, source, image, clahe, classifier, somas, mask })
    }

    /// Returns text that changes whenever the supervoxels would. Its form must stay, because its hash names
    /// the folder of an unfinished ingest.
    pub(super) fn identity(&self) -> String {
        let source = match &self.source {
            Source::Model(patches) => patches.model().identity(),
            Source::Flood(flooder) => flooder.identity(),
            Source::Affinities(array, channels) => format!("{} {channels:?}", array.identity()),
            Source::Labels(array, table) => format!("{} {}", array.identity(), table.checksum()),
        };
        let image = self.image.as_ref().map(Array::identity);
        let mask = self.mask.as_ref().map(Mask::identity);
        let clahe = self.clahe.map(|clahe| format!(" {clahe:?}")).unwrap_or_default();
        let classifier =
            self.classifier.as_ref().map(|patches| patches.model().identity()).unwrap_or_default();
        format!("{source} {image:?} {mask:?} {:?}{clahe}{classifier}", self.resolution)
    }
}
