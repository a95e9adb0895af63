//! The flags of `ingest` that repair and mask the image before it is segmented.

use std::path::PathBuf;

use ingest::{Clahe, IngestOptions, ModelOptions, Preparation};

#[derive(clap::Args)]
#[command(next_help_heading = "Preparing the image")]
pub(crate) struct PreparationFlags {
    /// Repair the image's sections: detect reports irregular ones, realign moves shifted ones back,
    /// substitute replaces damaged ones with a neighbour, and level evens out brightness. Without a value,
    /// all four are done
    #[arg(long, value_name = "STEP,...", value_parser = ["detect", "realign", "substitute", "level"], value_delimiter = ',')]
    #[arg(num_args = 0..=1, default_missing_value = "detect,realign,substitute,level")]
    prepare: Vec<String>,
    /// Equalize each section's contrast with CLAHE, given a tile size in pixels and optionally a clip limit,
    /// or off. Without a value, 128,2 is used [default: from the model's metadata]
    #[arg(long, value_name = "TILE[,CLIP]", value_parser = clahe, num_args = 0..=1, default_missing_value = "128,2")]
    clahe: Option<Switch<Clahe>>,
    /// Also write the equalized image into this folder, as a precomputed volume
    #[arg(long, value_name = "DIR")]
    save_clahe: Option<String>,
    /// An ONNX model that classifies tissue. Supervoxels are made only in the classes given with
    /// --tissue-classes
    #[arg(long, value_name = "M.onnx")]
    tissue_model: Option<PathBuf>,
    /// The output channels of the tissue model in which to make supervoxels, counted from 0
    #[arg(long, value_name = "N,...", value_delimiter = ',', default_value = "0", requires = "tissue_model")]
    tissue_classes: Vec<u16>,
}

/// A value, or `None` for "off". The alias hides the nested `Option` from clap, which would give it a meaning
/// of its own.
type Switch<T> = Option<T>;

fn clahe(text: &str) -> Result<Switch<Clahe>, &'static str> {
    if text == "off" { Ok(None) } else { text.parse().map(Some) }
}

impl PreparationFlags {
    /// Copies these flags into `options`. The tissue model uses the same runtime and device as `main_model`.
    pub(crate) fn apply(self, main_model: ModelOptions, options: &mut IngestOptions) {
        let mut steps = Preparation::default();
        let mut model = ModelOptions::default();
        let is_given = |step: &str| self.prepare.iter().any(|given| given == step);
        steps.detects = is_given("detect");
        steps.realigns = is_given("realign");
        steps.substitutes = is_given("substitute");
        steps.levels = is_given("level");
        steps.clahe = self.clahe;
        steps.save_clahe = self.save_clahe;
        model.path = self.tissue_model;
        model.runtime = main_model.runtime;
        model.device = main_model.device;
        options.classifier =
            model.path.is_some().then(|| (model, self.tissue_classes.into_iter().map(usize::from).collect()));
        options.preparation = steps;
    }
}
