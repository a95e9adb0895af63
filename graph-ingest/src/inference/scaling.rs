//! Chooses the mean and the standard deviation that scale grey values for a model.
//!
//! The model's input is `(value - mean) / std`.

use std::array::from_fn;

use graph::{Result, report};
use volume::{Array, Number, VoxelBox, grid_positions};

const SAMPLES_PER_AXIS: i64 = 4;
const SAMPLE_SHAPE: [i64; 3] = [64, 64, 16];

/// A mean or a standard deviation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Statistic {
    /// The value is measured on a sample of the image.
    Auto,
    /// The value is given, in the image's own grey values.
    Fixed(f32),
}

impl std::str::FromStr for Statistic {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        match text.trim().parse::<f32>() {
            Ok(value) if value.is_finite() => Ok(Self::Fixed(value)),
            _ if text.trim().eq_ignore_ascii_case("auto") => Ok(Self::Auto),
            _ => Err("give a number, or auto"),
        }
    }
}

/// Returns the mean, the standard deviation and the maximum of blocks that are spread over the image, or
/// `None` if all of them are blank.
fn measure(image: &Array) -> Result<Option<[f32; 3]>> {
    let bounds = image.bounds();
    let mut values = Vec::new();
    for sample in grid_positions(VoxelBox { min: [0; 3], max: [SAMPLES_PER_AXIS; 3] }) {
        let room = |axis: usize| (bounds.shape()[axis] as i64 - SAMPLE_SHAPE[axis]).max(0);
        let min =
            from_fn(|axis| bounds.min[axis] + room(axis) * (2 * sample[axis] + 1) / (2 * SAMPLES_PER_AXIS));
        let block = image.floats(0, VoxelBox::of_cell([0; 3], min, SAMPLE_SHAPE).intersect(&bounds))?;
        // A row in which all values are equal is padding, not tissue.
        let rows = block
            .values
            .chunks(block.bounds.shape()[0])
            .filter(|row| row.iter().any(|value| *value != row[0]));
        values.extend(rows.flatten().filter(|value| value.is_finite()));
    }
    let average = |term: &dyn Fn(f64) -> f64| {
        values.iter().map(|&value: &f32| term(value.into())).sum::<f64>() / values.len() as f64
    };
    let mean = average(&|value| value);
    let deviation = average(&|value| (value - mean).powi(2)).sqrt();
    Ok(values.iter().copied().reduce(f32::max).map(|highest| [mean as f32, deviation as f32, highest]))
}

/// Returns the mean and the standard deviation to use. Fails if they are so far from the image's own that no
/// model could make sense of the scaled image.
pub(super) fn resolve(mean: Statistic, deviation: Statistic, image: &Array) -> Result<[f32; 2]> {
    let Some([own_mean, own_deviation, highest]) = measure(image)? else {
        return match (mean, deviation) {
            (Statistic::Fixed(mean), Statistic::Fixed(deviation)) if deviation != 0.0 => {
                Ok([mean, deviation])
            }
            _ => Err(image
                .invalid("is blank wherever it was sampled; if it has tissue, give --mean and --std")
                .into()),
        };
    };
    let mut factor = 1.0;
    if matches!((mean, image.number()), (Statistic::Fixed(..=255.0), Number::Unsigned(2)))
        && matches!(deviation, Statistic::Fixed(..=255.0))
        && own_mean > 255.0
    {
        let bits = ((highest as u32).ilog2() + 1).next_multiple_of(2);
        report(format_args!(
            "The mean and std are those of 8-bit images, and are widened to this one's {bits} bits."
        ));
        factor = ((1 << bits) - 1) as f32 / 255.0;
    }
    let value = |statistic, own| if let Statistic::Fixed(value) = statistic { factor * value } else { own };
    let mean = value(mean, own_mean);
    let deviation = value(deviation, own_deviation);
    if ((own_mean - mean) / deviation).abs() > 1e3
        || !(0.01..100.0).contains(&(own_deviation / deviation).abs())
    {
        let problem = format!(
            "has a mean of {own_mean:.2} and a std of {own_deviation:.2}, far from the {mean} and {deviation} that it \
             would be scaled by: give --mean and --std, as numbers or as auto"
        );
        return Err(image.invalid(problem).into());
    }
    Ok([mean, deviation])
}
