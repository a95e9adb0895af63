//! Parts an object between two groups of clicks.

use std::sync::Arc;

use super::cut::Cut;
use super::{Located, Plan, supervoxels_of};
use crate::collections::distinct;
use crate::read::Region;
use crate::{Action, Click, Edge, Error, Graph, Operation, Point, Result, SupervoxelId, UserId};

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
    /// Both sides' clicks in one list, the sources first.
    async fn resolve_sides(&self, sources: &[Point], sinks: &[Point]) -> Result<Vec<Click>> {
        if sources.is_empty() || sinks.is_empty() {
            return Err(Error::refused("a split needs at least one point on each side"));
        }
        self.resolve(&[sources, sinks].concat()).await
    }

    /// The cut lists only its active edges.
    async fn cut(&self, clicks: &[Click], source_count: usize, located: &Located) -> Result<(Region, Cut)> {
        located.ensure_one_root()?;
        let region = self.region_near(&located.roots, clicks).await?;
        let (edges, seeds) = (self.edges_among(&region.pieces()).await?, supervoxels_of(clicks));
        let active = region.active_among(&edges.iter().map(|known| known.edge).collect::<Vec<_>>());
        let mut cut = Cut::between(
            &distinct(region.supervoxels()),
            &edges,
            |edge| active.contains(&edge),
            seeds.split_at(source_count).into(),
        )?;
        cut.edges.retain(|edge| active.contains(edge));
        Ok((region, cut))
    }

    /// Shows the cut that [`Self::split`] would make, and changes nothing.
    pub async fn preview_split(&self, sources: &[Point], sinks: &[Point]) -> Result<SplitPreview> {
        let clicks = self.resolve_sides(sources, sinks).await?;
        let (_, cut) =
            self.cut(&clicks, sources.len(), &self.locate_all(&supervoxels_of(&clicks)).await?).await?;
        Ok(SplitPreview { parts: cut.parts, is_isolating: cut.isolated_side.is_some() })
    }

    /// Deactivates the cheapest set of edges that parts the sources from the sinks near the points.
    pub async fn split(&self, user: UserId, sources: &[Point], sinks: &[Point]) -> Result<Arc<Operation>> {
        let clicks = self.resolve_sides(sources, sinks).await?;
        let plan = async |located: &Located| {
            let (region, cut) = self.cut(&clicks, sources.len(), located).await?;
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
            Ok(Plan { region, added: Vec::new(), removed, invented: None })
        };
        self.apply(user, split_action(&clicks, sources.len()), supervoxels_of(&clicks), plan).await
    }

    /// Deactivates the edge between each source and the sink at the same place in its list.
    pub async fn remove_edges(
        &self,
        user: UserId,
        sources: &[Point],
        sinks: &[Point],
    ) -> Result<Arc<Operation>> {
        if sources.len() != sinks.len() {
            return Err(Error::refused("without a min-cut, there must be as many sources as sinks"));
        }
        let clicks = self.resolve_sides(sources, sinks).await?;
        let ends = supervoxels_of(&clicks);
        let edges = distinct(ends.iter().zip(&ends[sources.len()..]).map(|(&a, &b)| Edge::new(a, b)));
        let plan = async |located: &Located| {
            located.ensure_one_root()?;
            let region = self.region_around(&located.roots, None, &ends).await?;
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
            Ok(Plan { region, added: Vec::new(), removed: edges.clone(), invented: None })
        };
        self.apply(user, split_action(&clicks, sources.len()), ends.clone(), plan).await
    }
}

fn split_action(clicks: &[Click], source_count: usize) -> Action {
    Action::Split { sources: clicks[..source_count].to_vec(), sinks: clicks[source_count..].to_vec() }
}
