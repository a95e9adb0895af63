//! The options of `ingest` that prepare the image.

use std::path::PathBuf;

use ingest::{Clahe, IngestOptions, ModelOptions, Preparation};

#[derive(clap::Args)]
#[command(next_help_heading = "Preparing the image")]
pub(crate) struct Preparing {
    /// Report irregular sections, move shifted ones back, replace damaged ones, and level uneven ones; or only some of that
    #[arg(long, value_name = "STEP,...", value_parser = ["detect", "realign", "substitute", "level"], value_delimiter = ',')]
    #[arg(num_args = 0..=1, default_missing_value = "detect,realign,substitute,level")]
    prepare: Vec<String>,
    /// Equalize each section in tiles of so many pixels, with a clip limit; or off [default: from the model's metadata]
    #[arg(long, value_name = "TILE[,CLIP]", value_parser = clahe, num_args = 0..=1, default_missing_value = "128,2")]
    clahe: Option<Switch<Clahe>>,
    /// Also write the equalized image, as a precomputed volume
    #[arg(long, value_name = "DIR")]
    save_clahe: Option<String>,
    /// A classifier of the image, which says where there shall be supervoxels
    #[arg(long, value_name = "M.onnx")]
    tissue_model: Option<PathBuf>,
    /// Its channels that are kept, counted from 0
    #[arg(long, value_name = "N,...", value_delimiter = ',', default_value = "0", requires = "tissue_model")]
    tissue_classes: Vec<u16>,
}

/// Clap gives a meaning of its own to one option within another.
type Switch<T> = Option<T>;

fn clahe(text: &str) -> Result<Switch<Clahe>, &'static str> {
    if text == "off" { Ok(None) } else { text.parse().map(Some) }
}

impl Preparing {
    /// The classifier runs where `main_model` does.
    pub(crate) fn apply(self, main_model: ModelOptions, options: &mut IngestOptions) {
        let mut steps = Preparation::default();
        let mut model = ModelOptions::default();
        [steps.detects, steps.realigns, steps.substitutes, steps.levels] =
            ["detect", "realign", "substitute", "level"]
                .map(|step| self.prepare.iter().any(|given| given == step));
        (steps.clahe, steps.save_clahe) = (self.clahe, self.save_clahe);
        (model.path, model.runtime, model.device) =
            (self.tissue_model, main_model.runtime, main_model.device);
        options.classifier =
            model.path.is_some().then(|| (model, self.tissue_classes.into_iter().map(usize::from).collect()));
        options.preparation = steps;
    }
}
