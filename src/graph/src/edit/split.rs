//! Parts an object between two groups of clicks.

use std::sync::Arc;

use super::cut::Cut;
use super::{Located, Plan, supervoxels_of};
use crate::collections::distinct;
use crate::read::Region;
use crate::{Action, Click, Edge, Editor, Error, Graph, Operation, Point, Result, SupervoxelId};

/// What a split would do inside its box.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SplitPreview {
    /// The supervoxels of the source side, of the sink side, and of any other pieces.
    pub parts: Vec<Vec<SupervoxelId>>,
    /// Whether the split would be refused, because it frees only the marked supervoxels of one side.
    pub is_isolating: bool,
}

impl Located {
    fn ensure_one_root(&self) -> Result<()> {
        match *self.roots {
            [a, b, ..] => Err(Error::Refused(format!(
                "the points of a split must be in one root, but are in {a} and {b}"
            ))),
            _ => Ok(()),
        }
    }
}

impl Graph {
    pub(super) async fn resolve_sides(
        &self,
        sources: &[Point],
        sinks: &[Point],
    ) -> Result<(Vec<Click>, Vec<Click>)> {
        if sources.is_empty() || sinks.is_empty() {
            return Err(Error::refused("a split needs at least one point on each side"));
        }
        Ok((self.resolve(sources).await?, self.resolve(sinks).await?))
    }

    /// The cut lists only its active edges.
    async fn cut(&self, sources: &[Click], sinks: &[Click], located: &Located) -> Result<(Region, Cut)> {
        located.ensure_one_root()?;
        let region = self.region_near(located, &[sources, sinks].concat()).await?;
        let edges = self.edges_among(&region.pieces()).await?;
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

    /// Shows the cut that [`Self::split`] would make, and changes nothing.
    pub async fn preview_split(&self, sources: &[Point], sinks: &[Point]) -> Result<SplitPreview> {
        let (sources, sinks) = self.resolve_sides(sources, sinks).await?;
        let located = self.locate_all(&supervoxels_of(&[&sources[..], &sinks].concat())).await?;
        let (_, cut) = self.cut(&sources, &sinks, &located).await?;
        Ok(SplitPreview { parts: cut.parts, is_isolating: cut.isolated_side.is_some() })
    }

    /// Deactivates the cheapest set of edges that parts the sources from the sinks near the points.
    pub async fn split(
        &self,
        editor: impl Into<Editor>,
        sources: &[Point],
        sinks: &[Point],
    ) -> Result<Arc<Operation>> {
        let (sources, sinks) = self.resolve_sides(sources, sinks).await?;
        let action = Action::Split { sources: sources.clone(), sinks: sinks.clone() };
        let clicked = action.clicked();
        self.apply(&editor.into(), action, clicked, async |located| {
            self.plan_split(&sources, &sinks, located).await
        })
        .await
    }

    pub(super) async fn plan_split(
        &self,
        sources: &[Click],
        sinks: &[Click],
        located: &Located,
    ) -> Result<Plan> {
        let (region, cut) = self.cut(sources, sinks, located).await?;
        if let Some(side) = cut.isolated_side {
            return Err(Error::Refused(format!(
                "the cheapest cut frees only the path between the {side} points: add points on both sides, closer to where they meet"
            )));
        }
        let removed = cut.edges;
        if removed.is_empty() {
            return Err(Error::refused(
                "the two sides are not joined near these points: put points where the objects meet",
            ));
        }
        Ok(Plan { region, added: Vec::new(), removed, invented: Vec::new() })
    }

    /// Deactivates the edge between each source and the sink at the same place in its list.
    pub async fn remove_edges(
        &self,
        editor: impl Into<Editor>,
        sources: &[Point],
        sinks: &[Point],
    ) -> Result<Arc<Operation>> {
        if sources.len() != sinks.len() {
            return Err(Error::refused("without a min-cut, there must be as many sources as sinks"));
        }
        let (sources, sinks) = self.resolve_sides(sources, sinks).await?;
        let edges = distinct(sources.iter().zip(&sinks).map(|(a, b)| Edge::new(a.supervoxel, b.supervoxel)));
        let action = Action::Split { sources, sinks };
        let ends = action.clicked();
        let plan = async |located: &Located| {
            located.ensure_one_root()?;
            let region = self.region_around(&located.drafts, &located.roots, None, &ends).await?;
            let active = region.active_among(&edges);
            if let Some(edge) = edges.iter().find(|edge| !active.contains(edge)) {
                return Err(Error::Refused(format!("there is no active edge {edge}")));
            }
            let known = self.edges_among(&region.pieces()).await?;
            if let Some(known) =
                known.iter().find(|known| known.affinity.is_infinite() && active.contains(&known.edge))
            {
                return Err(Error::Refused(format!(
                    "the edge {} joins two parts of one supervoxel, and cannot be cut",
                    known.edge
                )));
            }
            Ok(Plan { region, added: Vec::new(), removed: edges.clone(), invented: Vec::new() })
        };
        self.apply(&editor.into(), action, ends.clone(), plan).await
    }
}
