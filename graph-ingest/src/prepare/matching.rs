//! Cross-correlates the patches that one tile covers in nearby sections.

use std::array::from_fn;
use std::collections::VecDeque;
use std::sync::Arc;

use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use serde::{Deserialize, Serialize};
use volume::Grid;

/// Each section is matched with this many sections before it, so matches can span one fewer damaged sections.
pub(super) const MATCHED: usize = 4;
/// The largest shift that is looked for, in binned pixels.
const FARTHEST_SHIFT: usize = 32;
/// A run of at least this many equal pixels is *void*: it is padding or a hole, not tissue.
pub(super) const VOID_RUN: usize = 12;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Match {
    /// How far the tissue has moved between the two sections, in the image's pixels.
    pub(super) shift: [f32; 2],
    /// The correlation of the two patches once that shift is undone.
    pub(super) quality: f32,
}

/// The measurements of one tile in one section.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Patch {
    /// The share of the pixels that are void. The mean and the deviation are those of the other pixels.
    pub(super) void: f32,
    pub(super) mean: f32,
    pub(super) deviation: f32,
    /// The matches with the preceding sections, with the nearest first.
    pub(super) matches: [Match; MATCHED],
}

/// Measures the patches of consecutive sections.
pub(super) struct Matcher {
    /// Each pixel of a patch is the mean of a square of image pixels with this side.
    binning: usize,
    sides: [usize; 2],
    farthest: usize,
    /// The side of the transform. It leaves room for the largest shift, so that no shift wraps around.
    padded: usize,
    transform: Arc<dyn Fft<f32>>,
    /// The Fourier transforms of the latest patches, newest first. Each patch was scaled to mean 0 and norm
    /// 1.
    spectra: VecDeque<Vec<Complex32>>,
}

impl Matcher {
    pub(super) fn new([width, height, _]: [usize; 3], binning: usize) -> Self {
        let binning = binning.min(width).min(height);
        let sides = [width / binning, height / binning];
        let farthest = FARTHEST_SHIFT.min(sides[0].min(sides[1]) / 3);
        let padded = (sides[0].max(sides[1]) + farthest + 1).next_multiple_of(32);
        let transform = FftPlanner::new().plan_fft_forward(padded);
        Self { binning, sides, farthest, padded, transform, spectra: VecDeque::new() }
    }

    /// Returns the two-dimensional Fourier transform. The result is transposed, which a second transform
    /// undoes.
    fn transformed(&self, mut values: Vec<Complex32>) -> Vec<Complex32> {
        self.transform.process(&mut values);
        let mut transposed = Vec::with_capacity(values.len());
        (0..self.padded).for_each(|column| transposed.extend(values[column..].iter().step_by(self.padded)));
        self.transform.process(&mut transposed);
        transposed
    }

    /// Returns the binned pixels of a section, with NaN for those that are void.
    fn binned(&self, section: &Grid<f32>) -> Vec<f32> {
        let [width, height] = self.sides;
        let stride = section.bounds.shape()[0];
        let mut sums = vec![0.0; width * height];
        for (y, row) in section.values.chunks(stride).take(height * self.binning).enumerate() {
            let bins = sums[y / self.binning * width..].iter_mut().zip(row.chunks_exact(self.binning));
            bins.for_each(|(sum, pixels)| *sum += pixels.iter().sum::<f32>() / self.binning.pow(2) as f32);
        }
        let mut marked = sums.clone();
        let rows = (0..height).map(|y| Vec::from_iter(y * width..(y + 1) * width));
        for line in rows.chain((0..width).map(|x| (x..sums.len()).step_by(width).collect())) {
            let runs = line.chunk_by(|&a, &b| sums[a] == sums[b]).filter(|run| run.len() >= VOID_RUN);
            runs.flatten().for_each(|&pixel| marked[pixel] = f32::NAN);
        }
        marked
    }

    fn best_match(&self, earlier: &[Complex32], later: &[Complex32]) -> Match {
        // Because the product is conjugated, the forward transform can serve as the inverse one.
        let surface = self.transformed(earlier.iter().zip(later).map(|(a, b)| a * b.conj()).collect());
        let side = self.padded as i64;
        let farthest = self.farthest as i64;
        let at = |[x, y]: [i64; 2]| surface[(x.rem_euclid(side) + side * y.rem_euclid(side)) as usize].re;
        let shifts = (-farthest..=farthest).flat_map(|y| (-farthest..=farthest).map(move |x| [x, y]));
        let peak = shifts.fold([0, 0], |best, shift| if at(shift) > at(best) { shift } else { best });
        let refined = |axis: usize| {
            let [before, after] =
                [-1, 1].map(|step| at(from_fn(|a| peak[a] + if a == axis { step } else { 0 })));
            let fraction =
                (after - before) / (2.0 * (2.0 * at(peak) - before - after)).max(f32::MIN_POSITIVE);
            (peak[axis] as f32 + fraction.clamp(-0.5, 0.5)) * self.binning as f32
        };
        let overlap: f32 =
            (0..2).map(|axis| 1.0 - peak[axis].abs() as f32 / self.sides[axis] as f32).product();
        Match { shift: from_fn(refined), quality: at(peak) / surface.len() as f32 / overlap }
    }

    /// Measures the next section, and matches it with the preceding ones.
    pub(super) fn next(&mut self, section: &Grid<f32>) -> Patch {
        let pixels = self.binned(section);
        let tissue = || pixels.iter().filter(|pixel| !pixel.is_nan()).map(|&pixel| f64::from(pixel));
        let count = tissue().count() as f64;
        let mean = tissue().sum::<f64>() / count.max(1.0);
        let length = tissue().map(|pixel| (pixel - mean).powi(2)).sum::<f64>().sqrt();
        let mut padded = vec![Complex32::ZERO; self.padded.pow(2)];
        for (to, from) in padded.chunks_mut(self.padded).zip(pixels.chunks(self.sides[0])) {
            let scaled = from.iter().map(|&pixel| ((f64::from(pixel) - mean) / length) as f32);
            to.iter_mut().zip(scaled).filter(|pair| pair.1.is_finite()).for_each(|(to, value)| to.re = value);
        }
        let spectrum = self.transformed(padded);
        let matches = from_fn(|back| {
            self.spectra.get(back).map(|earlier| self.best_match(earlier, &spectrum)).unwrap_or_default()
        });
        self.spectra.truncate(MATCHED - 1);
        self.spectra.push_front(spectrum);
        let void = 1.0 - count / pixels.len() as f64;
        let deviation = length / count.max(1.0).sqrt();
        Patch { void: void as f32, mean: mean as f32, deviation: deviation as f32, matches }
    }
}
