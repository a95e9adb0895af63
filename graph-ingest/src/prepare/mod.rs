//! Finds and mends what is wrong with an image's sections. `docs/difficult-images.md` gives the method.

mod clahe;
pub(crate) mod frame;
mod matching;
pub(crate) mod report;
pub(crate) mod survey;
mod verdict;

pub use self::clahe::Clahe;

/// What is done to the image before a model sees it. Each repair needs the detection, and switches it on.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Preparation {
    /// Evens out the contrast. If it is not given, the model's metadata decides.
    pub clahe: Option<Option<Clahe>>,
    /// Where to write the result of that, as a precomputed volume.
    pub save_clahe: Option<String>,
    /// Reports the irregular sections.
    pub detects: bool,
    /// Moves shifted sections back.
    pub realigns: bool,
    /// Puts a neighbour in the place of a damaged section.
    pub substitutes: bool,
    /// Gives a section the brightness and contrast of its neighbours.
    pub levels: bool,
}

impl Preparation {
    pub(crate) fn repairs(&self) -> bool {
        self.realigns || self.substitutes || self.levels
    }
}
