//! The settings that say how an image is prepared for a model.

use super::clahe::Clahe;

/// What is done to the image before a model sees it. Every repair needs the detection of irregular sections,
/// and switches it on.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Preparation {
    /// How the contrast is equalized. `Some(None)` turns equalization off, and `None` leaves the choice to
    /// the model's metadata.
    pub clahe: Option<Option<Clahe>>,
    /// The path or URL at which the equalized image is saved as a precomputed volume, if it is wanted.
    pub save_clahe: Option<String>,
    /// Whether irregular sections are detected and listed in a report.
    pub detects: bool,
    /// Whether shifted sections are moved back.
    pub realigns: bool,
    /// Whether a damaged section is replaced by a neighbouring one.
    pub substitutes: bool,
    /// Whether a section is given the brightness and contrast of its neighbours.
    pub levels: bool,
}

impl Preparation {
    /// Whether any repair is switched on.
    pub(crate) fn repairs(&self) -> bool {
        self.realigns || self.substitutes || self.levels
    }
}
