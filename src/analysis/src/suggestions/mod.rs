//! Ranks the places where the segmentation is most likely wrong. `docs/suggestions.md` gives the method.

mod linkage;
mod merges;
mod somas;
mod splits;
mod tips;

use foldhash::HashSet;
use graph::{
    Chunk, Correction, Edge, Error, Graph, KnownEdge, Layout, NodeId, Result, SupervoxelId, Survey,
    Timestamp, UserId, Verdict,
};
use volume::VoxelBox;

pub use self::somas::soma_splits;
pub use self::tips::weigh_by_tips;

/// Bounds the time and the memory of one ranking.
const LARGEST_BLOCK_VOXELS: i64 = 1 << 28;
/// Parts with this many supervoxels matter as much as any larger ones.
const LARGE: usize = 1000;

/// Where to look.
#[derive(Clone, Copy, Debug)]
pub enum Scope {
    /// A current root.
    Root(NodeId),
    /// One of the table's [`block_count`] blocks.
    Block(u64),
}

/// An edit that is likely to be right.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Suggestion {
    /// Higher is likelier, and matters more.
    pub score: f64,
    /// The ends of the contact's chief edge. For a split, the smaller part's comes first.
    pub ends: [SupervoxelId; 2],
    /// Their roots.
    pub roots: [NodeId; 2],
    /// The supervoxels on each side, counted up to 1,000.
    pub sizes: [usize; 2],
    /// The whole contact.
    pub contact: Contact,
    /// For a split, the active edges that it removes, each from the smaller part to the larger.
    pub cut: Vec<[SupervoxelId; 2]>,
    /// For a split, the smaller part.
    pub part: Vec<SupervoxelId>,
    /// For a split between cell bodies, how many the root has. Otherwise 0.
    pub somas: usize,
}

/// Some edges, summed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Contact {
    area: f64,
    weighted: f64,
    edges: u32,
}

impl Contact {
    fn of(known: &KnownEdge) -> Self {
        let area = known.area.max(1) as f64;
        Self { area, weighted: area * f64::from(known.affinity.clamp(0.0, 1.0)), edges: 1 }
    }

    /// In voxel faces.
    pub fn area(&self) -> u64 {
        self.area as u64
    }

    /// The mean, weighted by area.
    pub fn affinity(&self) -> f64 {
        self.weighted / self.area
    }
}

impl std::ops::AddAssign for Contact {
    fn add_assign(&mut self, other: Self) {
        (self.area, self.weighted, self.edges) =
            (self.area + other.area, self.weighted + other.weighted, self.edges + other.edges);
    }
}

/// From near 0 for a speck to 1.
fn importance(sizes: [usize; 2]) -> f64 {
    (sizes[0].min(sizes[1]).min(LARGE) as f64).ln_1p() / (LARGE as f64).ln_1p()
}

/// Blocks are the chunks of this layer.
fn block_layer(layout: &Layout) -> u8 {
    let fits = |&layer: &u8| {
        let first = layout.voxels_of(Chunk::smallest([0; 3]).within(layer)).intersect(&layout.bounds());
        first.shape().iter().fold(1, |voxels: i64, &side| voxels.saturating_mul(side as i64))
            <= LARGEST_BLOCK_VOXELS
    };
    (2..=layout.layers()).rfind(fits).unwrap_or(2)
}

/// How many blocks a table is ranked in. One of up to 2^28 voxels is ranked whole.
pub fn block_count(layout: &Layout) -> u64 {
    layout.chunk_count(block_layer(layout))
}

fn block(layout: &Layout, number: u64) -> Result<VoxelBox> {
    let layer = block_layer(layout);
    let count = block_count(layout);
    if number >= count {
        return Err(Error::Refused(format!("block must be from 0 to {}", count - 1)));
    }
    let position = layout.grid(layer).position(number as usize);
    Ok(layout.voxels_of(Chunk { layer, position }).intersect(&layout.bounds()))
}

/// The best `limit` suggestions that nobody has answered and `user` has not skipped, best first.
pub async fn suggest(
    graph: &Graph,
    correction: Correction,
    scope: Scope,
    user: UserId,
    limit: usize,
) -> Result<Vec<Suggestion>> {
    let survey = match scope {
        Scope::Root(root) if graph.lives_of_roots(&[root]).await?[0].includes(Timestamp::MAX) => {
            graph.survey_root(root).await?
        }
        Scope::Root(root) => {
            return Err(Error::Refused(format!("root {root} has been edited since: ask for a current one")));
        }
        Scope::Block(number) => graph.survey_box(block(graph.layout(), number)?).await?,
    };
    let settled = settled(graph, &survey, correction, user).await?;
    match correction {
        Correction::Merge => merges::rank(graph, &survey, &settled, limit).await,
        Correction::Split => Ok(splits::rank(&survey, &[], settled, limit)),
    }
}

/// The edges that someone has answered for, or that `user` has skipped.
async fn settled(
    graph: &Graph,
    survey: &Survey,
    correction: Correction,
    user: UserId,
) -> Result<HashSet<Edge>> {
    let edges: Vec<Edge> = match correction {
        Correction::Merge => survey.between_roots.iter().map(|entry| entry.0.edge).collect(),
        Correction::Split => survey.within_roots.iter().map(|entry| entry.0.edge).collect(),
    };
    let mut reviews = graph.reviews_near(edges).await?;
    reviews.retain(|review| {
        review.correction == correction && (review.verdict != Verdict::Skip || review.user == user)
    });
    Ok(reviews.into_iter().map(|review| review.edge).collect())
}

#[cfg(test)]
mod tests {
    use volume::Resolution;

    use super::*;

    #[test]
    fn blocks_are_small_enough_and_cover_the_volume_once() {
        for (size, count) in [([600, 600, 600], 1), ([2000, 1100, 600], 4 * 3 * 2)] {
            let bounds = VoxelBox::of_cell([0; 3], [-7, 20, 5], size);
            let layout = Layout::new(bounds, Resolution([8.0; 3]), [64; 3], 10).unwrap();
            let blocks = Vec::from_iter((0..count).map(|number| block(&layout, number).unwrap()));
            assert!(block_count(&layout) == count && block(&layout, count).is_err());
            assert_eq!(blocks.iter().map(VoxelBox::count).sum::<usize>(), bounds.count());
            for (index, one) in blocks.iter().enumerate() {
                assert!(one.count() as i64 <= LARGEST_BLOCK_VOXELS);
                assert!(blocks[..index].iter().all(|other| other.intersect(one).is_empty()));
            }
        }
    }
}
