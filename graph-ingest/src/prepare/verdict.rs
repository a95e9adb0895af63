//! Judges each patch of a tile by comparing it with what is usual in the sections around it.

use std::array::from_fn;

use super::matching::{MATCHED, Match, Patch};

/// What is usual is taken from this many sections on either side.
const WINDOW: usize = 6;
/// A verdict depends only on the sections within this distance.
pub(super) const CONTEXT: i64 = 2 * (WINDOW + MATCHED) as i64;
/// Where the usual correlation is below this, there is no tissue to match. Unrelated patches reach about half
/// of it.
const LEAST_USUAL_QUALITY: f32 = 0.2;
/// A match is good if it reaches this share of the usual correlation.
const GOOD_SHARE: f32 = 0.7;
/// A patch is blank if its share of void pixels exceeds the usual share by more than this.
const MOST_EXTRA_VOID: f32 = 0.3;
/// A shift counts only from this share of a section's thickness, because slanting neurites move that far
/// anyway.
const LEAST_SHIFT: f32 = 0.75;
/// A shift must also be at least this multiple of the usual scatter of the shifts.
const LEAST_SHIFT_IN_SCATTER: f32 = 5.0;
/// A patch is uneven if its mean differs from the usual one by more than this many standard deviations.
const LEAST_BRIGHTNESS_CHANGE: f32 = 0.25;
/// A patch is also uneven if its standard deviation differs from the usual one by more than this factor.
const LEAST_CONTRAST_RATIO: f32 = 1.15;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Verdict {
    /// Whether the patch is blank, or unlike all sections nearby.
    pub(super) is_damaged: bool,
    /// How far all shifts up to this section have moved the tissue, in pixels.
    pub(super) offset: [i64; 2],
    /// Whether the section has shifted, and has not merely returned to where earlier ones were.
    pub(super) is_shifted: bool,
    /// The gain and then the bias that restore the usual grey values, if the patch is uneven.
    pub(super) levelling: Option<[f32; 2]>,
}

fn quantile(values: impl Iterator<Item = f32>, share: f32) -> f32 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f32::total_cmp);
    values.get((values.len() as f32 * share) as usize).copied().unwrap_or(0.0)
}

/// The patches of one tile in consecutive sections.
struct Column<'a> {
    patches: &'a [Patch],
    is_blank: Vec<bool>,
}

impl Column<'_> {
    fn window(&self, z: usize) -> std::ops::Range<usize> {
        z.saturating_sub(WINDOW)..self.patches.len().min(z + WINDOW + 1)
    }

    fn matches_near(&self, z: usize, gap: usize) -> impl Iterator<Item = Match> {
        let is_pair =
            move |&later: &usize| later >= gap && !self.is_blank[later] && !self.is_blank[later - gap];
        self.window(z).filter(is_pair).map(move |later| self.patches[later].matches[gap - 1])
    }

    /// Returns the usual correlation of sections that are `gap` apart near `z`, or `None` if there is no
    /// tissue to match. It takes the upper quartile, because each damaged section spoils two matches.
    fn usual_quality(&self, z: usize, gap: usize) -> Option<f32> {
        let usual = quantile(self.matches_near(z, gap).map(|found| found.quality), 0.75);
        (usual >= LEAST_USUAL_QUALITY).then_some(usual)
    }

    fn good_match(&self, earlier: usize, later: usize) -> Option<Match> {
        let found = *self.patches[later].matches.get(later - earlier - 1)?;
        (found.quality >= GOOD_SHARE * self.usual_quality(later, later - earlier)?).then_some(found)
    }

    fn is_damaged(&self, z: usize) -> bool {
        let has_tissue = |other: &usize| !self.is_blank[*other];
        let before = (z.saturating_sub(MATCHED)..z).rev().filter(has_tissue).take(2).map(|other| (other, z));
        let after =
            (z + 1..self.patches.len()).take(MATCHED).filter(has_tissue).take(2).map(|other| (z, other));
        let mut pairs =
            before.chain(after).filter(|&(a, b)| self.usual_quality(b, b - a).is_some()).peekable();
        self.is_blank[z] || pairs.peek().is_some() && pairs.all(|(a, b)| self.good_match(a, b).is_none())
    }

    /// Returns the shift from an earlier section after subtracting the tissue's own drift, or `None` if it is
    /// too small to count.
    fn jump(&self, earlier: usize, z: usize, thickness: [f32; 2]) -> Option<[i64; 2]> {
        let found = self.good_match(earlier, z)?;
        let gap = (z - earlier) as f32;
        let axes: [(f32, f32); 2] = from_fn(|axis| {
            let shifts = || self.matches_near(z, 1).map(|found| found.shift[axis]);
            let drift = quantile(shifts(), 0.5);
            // The scatter is capped, because frequent shifts would otherwise be mistaken for it.
            let scatter =
                quantile(shifts().map(|shift| (shift - drift).abs()), 0.5).min(thickness[axis] / 4.0);
            let least = (LEAST_SHIFT * thickness[axis]).max(LEAST_SHIFT_IN_SCATTER * scatter) * gap.sqrt();
            (found.shift[axis] - drift * gap, least)
        });
        axes.iter()
            .any(|&(shift, least)| shift.abs() >= least)
            .then(|| axes.map(|axis| axis.0.round() as i64))
    }

    fn levelling(&self, z: usize, verdicts: &[Verdict]) -> Option<[f32; 2]> {
        let own = self.patches[z];
        let intact = || self.window(z).filter(|&other| !verdicts[other].is_damaged);
        let mean = quantile(intact().map(|other| self.patches[other].mean), 0.5);
        let deviation = quantile(intact().map(|other| self.patches[other].deviation), 0.5);
        let gain = deviation / own.deviation;
        let is_odd = (own.mean - mean).abs() > LEAST_BRIGHTNESS_CHANGE * deviation
            || gain.max(1.0 / gain) > LEAST_CONTRAST_RATIO;
        (is_odd && gain.is_normal() && self.usual_quality(z, 1).is_some())
            .then_some([gain, mean - gain * own.mean])
    }
}

/// Returns a verdict for each patch. `thickness` is that of a section, measured in pixels along x and along
/// y.
pub(super) fn judge(patches: &[Patch], thickness: [f32; 2]) -> Vec<Verdict> {
    let mut column = Column { patches, is_blank: Vec::new() };
    let usual_void = |z| quantile(patches[column.window(z)].iter().map(|patch| patch.void), 0.25);
    column.is_blank = (0..patches.len()).map(|z| patches[z].void > usual_void(z) + MOST_EXTRA_VOID).collect();
    let mut verdicts = Vec::from_iter(
        (0..patches.len()).map(|z| Verdict { is_damaged: column.is_damaged(z), ..Verdict::default() }),
    );
    let mut intact: Vec<usize> = Vec::new();
    for z in 0..patches.len() {
        verdicts[z].offset = verdicts[z.saturating_sub(1)].offset;
        if verdicts[z].is_damaged {
            continue;
        }
        if let Some(jump) = intact.last().and_then(|&earlier| column.jump(earlier, z, thickness)) {
            let offset = from_fn(|axis| verdicts[z].offset[axis] + jump[axis]);
            let near = (jump[0].abs().max(jump[1].abs()) / 2).min(thickness[0].ceil() as i64);
            let is_back_at =
                |&earlier: &usize| (0..2).all(|a| (verdicts[earlier].offset[a] - offset[a]).abs() <= near);
            verdicts[z].is_shifted = !intact.iter().rev().take(MATCHED).any(is_back_at);
            verdicts[z].offset = offset;
        }
        verdicts[z].levelling = column.levelling(z, &verdicts);
        intact.push(z);
    }
    verdicts
}
