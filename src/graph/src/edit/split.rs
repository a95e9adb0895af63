//! A split separates two groups of clicks in one object, along a minimum cut or along given edges.

use std::sync::Arc;

use super::planner::{Located, Planner};
use super::service::EditService;
use crate::error::{Error, Result};
use crate::ids::SupervoxelId;
use crate::model::{Action, Click, Cut, Edge, EditPlan, Editor, Operation, Point, Region, supervoxels_of};
use crate::support::distinct;

/// What a split would do inside the box around its points.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SplitPreview {
    /// The supervoxels of the source side, of the sink side, and then of any other disconnected parts.
    pub parts: Vec<Vec<SupervoxelId>>,
    /// Whether the split would be refused, because it frees only the marked supervoxels of one side.
    pub is_isolating: bool,
}

pub(crate) async fn apply(
    edits: &EditService,
    editor: &Editor,
    sources: &[Point],
    sinks: &[Point],
) -> Result<Arc<Operation>> {
    let planner = edits.planner();
    let (sources, sinks) = resolve(planner, sources, sinks).await?;
    let action = Action::Split { sources: sources.clone(), sinks: sinks.clone() };
    let clicked = action.clicked();
    edits.apply(editor, action, clicked, async |located| plan(planner, &sources, &sinks, located).await).await
}

pub(crate) async fn preview(edits: &EditService, sources: &[Point], sinks: &[Point]) -> Result<SplitPreview> {
    let planner = edits.planner();
    let (sources, sinks) = resolve(planner, sources, sinks).await?;
    let located = planner.locate(&supervoxels_of(&[&sources[..], &sinks].concat())).await?;
    let (_, cut) = find_cut(planner, &sources, &sinks, &located).await?;
    Ok(SplitPreview { parts: cut.parts, is_isolating: cut.isolated_side.is_some() })
}

pub(super) async fn resolve(
    planner: &Planner,
    sources: &[Point],
    sinks: &[Point],
) -> Result<(Vec<Click>, Vec<Click>)> {
    if sources.is_empty() || sinks.is_empty() {
        return Err(Error::refused("a split needs at least one point on each side"));
    }
    Ok((planner.resolve(sources).await?, planner.resolve(sinks).await?))
}

fn ensure_one_root(located: &Located) -> Result<()> {
    match *located.roots {
        [a, b, ..] => {
            Err(Error::Refused(format!("the points of a split must be in one root, but are in {a} and {b}")))
        }
        _ => Ok(()),
    }
}

/// Finds the minimum cut in the box of the clicks. The cut that it returns lists only the active edges.
async fn find_cut(
    planner: &Planner,
    sources: &[Click],
    sinks: &[Click],
    located: &Located,
) -> Result<(Region, Cut)> {
    ensure_one_root(located)?;
    let region = planner.region_near(located, &[sources, sinks].concat()).await?;
    let edges = planner.edges().among(&region.l2_nodes()).await?;
    let active = region.active_among(&edges.iter().map(|known| known.edge).collect::<Vec<_>>());
    let mut cut = Cut::between(
        &distinct(region.supervoxels()),
        &edges,
        |edge| active.contains(&edge),
        [&supervoxels_of(sources), &supervoxels_of(sinks)],
    )?;
    cut.edges.retain(|edge| active.contains(edge));
    Ok((region, cut))
}

pub(super) async fn plan(
    planner: &Planner,
    sources: &[Click],
    sinks: &[Click],
    located: &Located,
) -> Result<EditPlan> {
    let (region, cut) = find_cut(planner, sources, sinks, located).await?;
    if let Some(side) = cut.isolated_side {
        return Err(Error::Refused(format!(
            "the cheapest cut frees only the path between the {side} points: add points on both sides, closer to where they meet"
        )));
    }
    if cut.edges.is_empty() {
        return Err(Error::refused(
            "the two sides are not joined near these points: put points where the objects meet",
        ));
    }
    Ok(EditPlan::removing(region, cut.edges))
}

pub(crate) async fn remove_edges(
    edits: &EditService,
    editor: &Editor,
    sources: &[Point],
    sinks: &[Point],
) -> Result<Arc<Operation>> {
    if sources.len() != sinks.len() {
        return Err(Error::refused("without a min-cut, there must be as many sources as sinks"));
    }
    let planner = edits.planner();
    let (sources, sinks) = resolve(planner, sources, sinks).await?;
    let edges = distinct(sources.iter().zip(&sinks).map(|(a, b)| Edge::new(a.supervoxel, b.supervoxel)));
    let action = Action::Split { sources, sinks };
    let ends = action.clicked();
    let plan = async |located: &Located| {
        ensure_one_root(located)?;
        let region = planner.region_at(located, &ends).await?;
        let active = region.active_among(&edges);
        if let Some(edge) = edges.iter().find(|edge| !active.contains(edge)) {
            return Err(Error::Refused(format!("there is no active edge {edge}")));
        }
        let known = planner.edges().among(&region.l2_nodes()).await?;
        if let Some(known) =
            known.iter().find(|known| known.affinity.is_infinite() && active.contains(&known.edge))
        {
            return Err(Error::Refused(format!(
                "the edge {} joins two parts of one supervoxel, and cannot be cut",
                known.edge
            )));
        }
        Ok(EditPlan::removing(region, edges.clone()))
    };
    edits.apply(editor, action, ends.clone(), plan).await
}
