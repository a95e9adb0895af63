//! Writes the report on irregular sections, as a web page and as JSON.

use base64::Engine;
use graph::Result;
use serde::Serialize;
use volume::{Array, BlockingFiles, Grid, VoxelBox, grid_positions};

use super::measurements::Measurements;

pub(crate) const PAGE: &str = "report.html";
const KINDS: [(&str, &str); 3] = [("damaged", "#d7263d"), ("shifted", "#1b6ac9"), ("uneven", "#e08e0b")];
/// The page lists at most this many sections.
const LISTED: usize = 100;
/// A picture has at most about this many pixels along a side.
const PICTURE_SIDE: usize = 1024;
const BAR_WIDTH: usize = 80;
const HEIGHT: usize = 480;

/// An irregular section. For each kind of flaw, it has the share of the tiles in which that flaw was found.
#[derive(Clone, Default, Serialize)]
struct Finding {
    z: i64,
    damaged: f64,
    shifted: f64,
    uneven: f64,
    /// The longest shift in any tile, in pixels.
    shift: [i64; 2],
    /// The centre of one tile that has a flaw.
    at: [i64; 2],
}

impl Finding {
    fn shares(&self) -> [f64; 3] {
        [self.damaged, self.shifted, self.uneven]
    }
}

/// Returns the irregular sections, and for each tile the number of sections that are irregular in it.
fn findings(measurements: &Measurements) -> Result<(Vec<Finding>, Grid<f32>)> {
    let sections = measurements.bounds().min[2]..measurements.bounds().max[2];
    let mut counts = Grid::background(measurements.tiles());
    let mut all = Vec::from_iter(sections.clone().map(|z| Finding { z, ..Finding::default() }));
    let share = 1.0 / counts.values.len() as f64;
    for (tile, count) in grid_positions(counts.bounds).zip(&mut counts.values) {
        let voxels = measurements.voxels_of(tile);
        let mut before = [0; 2];
        for (finding, verdict) in all.iter_mut().zip(measurements.verdicts(tile, sections.clone())?) {
            let has = [verdict.is_damaged, verdict.is_shifted, verdict.levelling.is_some()];
            let shares = [&mut finding.damaged, &mut finding.shifted, &mut finding.uneven];
            shares.into_iter().zip(has).filter(|kind| kind.1).for_each(|(sum, _)| *sum += share);
            if has.contains(&true) {
                *count += 1.0;
                finding.at = [0, 1].map(|axis| voxels.min[axis].midpoint(voxels.max[axis]));
            }
            let shift = [0, 1].map(|axis| verdict.offset[axis] - before[axis]);
            if verdict.is_shifted {
                finding.shift = std::cmp::max_by_key(finding.shift, shift, |[x, y]| x * x + y * y);
            }
            before = verdict.offset;
        }
    }
    all.retain(|finding| finding.shares() != [0.0; 3]);
    Ok((all, counts))
}

/// Encodes values as a PNG picture in a data URL. They are stretched to the range from black to white.
fn picture(values: &[f32], width: usize) -> String {
    let (low, high) =
        values.iter().fold((f32::MAX, f32::MIN), |(low, high), &value| (low.min(value), high.max(value)));
    let grey = Vec::from_iter(
        values
            .iter()
            .map(|value| if high > low { (255.0 * (value - low) / (high - low)) as u8 } else { 200 }),
    );
    let mut file = Vec::new();
    let encoder = png::Encoder::new(&mut file, width as u32, (values.len() / width) as u32);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&grey))
        .expect("the picture is whole");
    format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(file))
}

/// Draws a cut across all sections through the middle of the volume, with a bar beside it for each finding.
fn side_view(image: &Array, findings: &[Finding]) -> Result<String> {
    let volume = image.bounds();
    let mut values = Vec::new();
    let middle = VoxelBox::of_voxel([0, 1, 2].map(|a| volume.min[a].midpoint(volume.max[a] - 1)));
    let depth = volume.shape()[2];
    let cut = middle.grow([PICTURE_SIDE as i64 / 2, 0, depth as i64]).intersect(&volume);
    let width = cut.shape()[0];
    let stride = depth.div_ceil(PICTURE_SIDE);
    image.floats(0, cut)?.values.chunks(width).step_by(stride).for_each(|row| values.extend_from_slice(row));
    let left = 60 + HEIGHT;
    let pitch = HEIGHT as f64 / depth as f64;
    let mut svg = format!(
        r#"<svg width="{}" height="{}" role="img" aria-label="The sections from the side"><g transform="translate(0 24)">
<image x="50" width="{HEIGHT}" height="{HEIGHT}" preserveAspectRatio="none" href="{}"/>
<text x="50" y="-8">x = {} to {}, at y = {}</text>"#,
        left + 3 * (BAR_WIDTH + 10),
        HEIGHT + 40,
        picture(&values, width),
        cut.min[0],
        cut.max[0] - 1,
        cut.min[1]
    );
    for z in (0..depth).step_by(depth.div_ceil(10)) {
        let y = (z as f64 + 0.5) * pitch + 4.0;
        svg += &format!(r#"<text x="44" y="{y:.1}" text-anchor="end">{}</text>"#, volume.min[2] + z as i64);
    }
    for (kind, (name, colour)) in KINDS.into_iter().enumerate() {
        let x = left + kind * (BAR_WIDTH + 10);
        svg += &format!(
            r##"<text x="{x}" y="-8">{name}</text><rect x="{x}" width="{BAR_WIDTH}" height="{HEIGHT}" fill="#eee"/>"##
        );
        for finding in findings.iter().filter(|finding| finding.shares()[kind] > 0.0) {
            let y = (finding.z - volume.min[2]) as f64 * pitch;
            let length = finding.shares()[kind] * BAR_WIDTH as f64;
            let length = length.max(2.0);
            let pitch = pitch.max(1.0);
            svg += &format!(
                r#"<rect x="{x}" y="{y:.1}" width="{length:.0}" height="{pitch:.1}" fill="{colour}"/>"#
            );
        }
    }
    Ok(svg + "</g></svg>")
}

fn table(findings: &[Finding]) -> String {
    let mut worst = Vec::from_iter(findings);
    worst.sort_by(|a, b| b.shares().iter().sum::<f64>().total_cmp(&a.shares().iter().sum()));
    worst.truncate(LISTED);
    worst.sort_by_key(|finding| finding.z);
    let row = |finding: &&Finding| {
        let Finding { z, shift: [right, down], at: [x, y], .. } = finding;
        let cell = |share: f64| {
            if share > 0.0 { format!("<td>{:.0}%", (100.0 * share).max(1.0)) } else { "<td>".into() }
        };
        let shift = if finding.shifted > 0.0 { format!("{right}, {down}") } else { String::new() };
        format!("<tr><td>{z}{}<td>{shift}<td>{x}, {y}, {z}\n", finding.shares().map(cell).concat())
    };
    let rows: String = worst.iter().map(row).collect();
    let note = if findings.len() > LISTED {
        format!("<p>These are the worst {LISTED}. report.json has all.")
    } else {
        String::new()
    };
    format!(
        "{note}<table><tr><th>z<th>Damaged<th>Shifted<th>Uneven<th>Shift in pixels<th>Look at\n{rows}</table>"
    )
}

/// Writes the page and `report.json` into `folder`, and returns a summary of one sentence.
pub(crate) fn write(measurements: &Measurements, image: &Array, folder: &BlockingFiles) -> Result<String> {
    let (findings, counts) = findings(measurements)?;
    let sections = measurements.bounds().shape()[2];
    let [damaged, shifted, uneven] =
        [0, 1, 2].map(|kind| findings.iter().filter(|one| one.shares()[kind] > 0.0).count());
    let summary = format!(
        "{} of {sections} sections are irregular: {damaged} damaged, {shifted} shifted, {uneven} of uneven contrast.",
        findings.len()
    );
    let [across, down, _] = counts.bounds.shape();
    let most = counts.values.iter().copied().fold(0.0, f32::max);
    let fewest = counts.values.iter().copied().fold(most, f32::min);
    let page = format!(
        r#"<!doctype html><html lang="en"><meta charset="utf-8"><title>Irregular sections</title>
<style>body {{ font: 14px sans-serif; margin: 2em }} image, img {{ image-rendering: pixelated }} td, th {{ padding: 2px 12px; text-align: right }}</style>
<h1>Irregular sections</h1><p>{summary}
<h2>From the side</h2><p>Each row is a section. A bar shows the share of its {across} × {down} tiles that are affected.<p>{}
<h2>From above</h2><p>The darker a tile, the more irregular sections it has: at most {most}, and at least {fewest}.
<p><img width="{}" style="border: 1px solid" alt="The tiles" src="{}">
<h2>Sections</h2>{}"#,
        side_view(image, &findings)?,
        (40 * across).min(HEIGHT),
        picture(&counts.map(|count| -count).values, across),
        table(&findings)
    );
    folder
        .write("report.json", serde_json::json!({"sections": sections, "irregular": findings}).to_string())?;
    folder.write(PAGE, page)?;
    Ok(summary)
}
