//! Judges each patch of a tile by what is usual in the sections around it.

use std::array::from_fn;

use super::matching::{MATCHED, Match, Patch};

/// What is usual is taken from so many sections on either side.
const WINDOW: usize = 6;
/// A verdict depends on no section further away.
pub(super) const CONTEXT: i64 = 2 * (WINDOW + MATCHED) as i64;
/// Unrelated patches reach about half of this.
const LEAST_USUAL_QUALITY: f32 = 0.2;
/// A match is good if it has this share of the usual quality.
const GOOD_SHARE: f32 = 0.7;
const MOST_EXTRA_VOID: f32 = 0.3;
/// In the thickness of a section. Neurites that run aslant move by that much.
const LEAST_SHIFT: f32 = 0.75;
/// In the usual scatter of the shifts.
const LEAST_SHIFT_IN_SCATTER: f32 = 5.0;
/// In standard deviations of the grey values.
const LEAST_BRIGHTNESS_CHANGE: f32 = 0.25;
const LEAST_CONTRAST_RATIO: f32 = 1.15;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Verdict {
    /// It is blank, or unlike all sections nearby.
    pub(super) is_damaged: bool,
    /// How far all slips up to here have moved the tissue.
    pub(super) offset: [i64; 2],
    /// It has slipped, and not merely come back.
    pub(super) is_shifted: bool,
    /// The factor, and then the summand, that give it the usual grey values, if it lacks them.
    pub(super) levelling: Option<[f32; 2]>,
}

fn quantile(values: impl Iterator<Item = f32>, share: f32) -> f32 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f32::total_cmp);
    values.get((values.len() as f32 * share) as usize).copied().unwrap_or(0.0)
}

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

    /// The upper quartile, since each damaged section spoils two matches. `None` where there is no tissue to match.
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

    /// The shift from an earlier section, less the tissue's own drift, unless that is slight.
    fn slip(&self, earlier: usize, z: usize, thickness: [f32; 2]) -> Option<[i64; 2]> {
        let found = self.good_match(earlier, z)?;
        let gap = (z - earlier) as f32;
        let axes: [(f32, f32); 2] = from_fn(|axis| {
            let shifts = || self.matches_near(z, 1).map(|found| found.shift[axis]);
            let drift = quantile(shifts(), 0.5);
            // Where slips are common they would pass for scatter, but no scatter is larger than this.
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
        let sound = || self.window(z).filter(|&other| !verdicts[other].is_damaged);
        let mean = quantile(sound().map(|other| self.patches[other].mean), 0.5);
        let deviation = quantile(sound().map(|other| self.patches[other].deviation), 0.5);
        let gain = deviation / own.deviation;
        let is_odd = (own.mean - mean).abs() > LEAST_BRIGHTNESS_CHANGE * deviation
            || gain.max(1.0 / gain) > LEAST_CONTRAST_RATIO;
        (is_odd && gain.is_normal() && self.usual_quality(z, 1).is_some())
            .then_some([gain, mean - gain * own.mean])
    }
}

/// `thickness` is that of a section, in pixels along x and y.
pub(super) fn judge(patches: &[Patch], thickness: [f32; 2]) -> Vec<Verdict> {
    let mut column = Column { patches, is_blank: Vec::new() };
    let usual_void = |z| quantile(patches[column.window(z)].iter().map(|patch| patch.void), 0.25);
    column.is_blank = (0..patches.len()).map(|z| patches[z].void > usual_void(z) + MOST_EXTRA_VOID).collect();
    let mut verdicts = Vec::from_iter(
        (0..patches.len()).map(|z| Verdict { is_damaged: column.is_damaged(z), ..Verdict::default() }),
    );
    let mut sound: Vec<usize> = Vec::new();
    for z in 0..patches.len() {
        verdicts[z].offset = verdicts[z.saturating_sub(1)].offset;
        if verdicts[z].is_damaged {
            continue;
        }
        if let Some(slip) = sound.last().and_then(|&earlier| column.slip(earlier, z, thickness)) {
            let offset = from_fn(|axis| verdicts[z].offset[axis] + slip[axis]);
            let near = (slip[0].abs().max(slip[1].abs()) / 2).min(thickness[0].ceil() as i64);
            let is_back_at =
                |&earlier: &usize| (0..2).all(|a| (verdicts[earlier].offset[a] - offset[a]).abs() <= near);
            verdicts[z].is_shifted = !sound.iter().rev().take(MATCHED).any(is_back_at);
            verdicts[z].offset = offset;
        }
        verdicts[z].levelling = column.levelling(z, &verdicts);
        sound.push(z);
    }
    verdicts
}
