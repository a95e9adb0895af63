//! Edits. Each kind chooses which edges change; the rest is shared.

mod batch;
mod cut;
mod editor;
mod flow;
mod merge;
mod rebuild;
mod rollback;
mod split;
mod undo;

use std::array::from_fn;
use std::sync::Arc;

pub use batch::Step;
pub use editor::{Editor, RequestKey};
pub use merge::MergeOptions;
pub(crate) use rebuild::Rebuilt;
pub use rollback::{Rollback, RollbackScope};
pub use split::SplitPreview;
use store::{ErrorKind, Timestamp};
use volume::VoxelBox;

use crate::collections::{Map, distinct};
use crate::commit::{Patience, Turn};
use crate::node::top;
use crate::read::{Drafts, Region};
use crate::{Action, Click, Edge, Error, Event, Graph, NodeId, Operation, Result, SupervoxelId};

/// The box of an edit reaches this many voxels beyond its clicks.
const MARGIN: [i64; 3] = [240, 240, 24];

/// The edges that an edit changes, in the trees that hold their ends.
pub(crate) struct Plan {
    pub(crate) region: Region,
    /// Inactive so far.
    pub(crate) added: Vec<Edge>,
    /// Active so far.
    pub(crate) removed: Vec<Edge>,
    /// Those of `added` that no edge file has.
    pub(crate) invented: Vec<Edge>,
}

impl Plan {
    /// Each edge, and whether it becomes active.
    fn changes(&self) -> impl Iterator<Item = (Edge, bool)> {
        self.added.iter().map(|&edge| (edge, true)).chain(self.removed.iter().map(|&edge| (edge, false)))
    }

    fn old_roots(&self) -> Vec<NodeId> {
        let parents = self.region.parents();
        let pieces = self.region.pieces_of(self.changes().flat_map(|(edge, _)| edge.ends()));
        distinct(pieces.into_values().map(|piece| top(&parents, piece)))
    }
}

impl From<Plan> for Decision {
    fn from(plan: Plan) -> Self {
        if plan.changes().next().is_some() { Self::Apply(plan) } else { Self::NothingToDo }
    }
}

enum Decision {
    Apply(Plan),
    NothingToDo,
    /// The edit turns out to concern other supervoxels.
    Locate(Vec<SupervoxelId>),
}

/// The current roots of the supervoxels that an edit is about.
struct Located {
    root_of: Map<SupervoxelId, NodeId>,
    /// Sorted.
    roots: Vec<NodeId>,
    locks: Vec<(NodeId, Event)>,
    drafts: Drafts,
}

fn supervoxels_of(clicks: &[Click]) -> Vec<SupervoxelId> {
    clicks.iter().map(|click| click.supervoxel).collect()
}

fn ends_of(edges: &[Edge]) -> Vec<SupervoxelId> {
    distinct(edges.iter().flat_map(|edge| edge.ends()))
}

impl Graph {
    /// How far beyond its clicks, in voxels, an edit looks.
    pub const EDIT_MARGIN: [i64; 3] = MARGIN;

    /// The located trees in the box of the clicks.
    async fn region_near(&self, located: &Located, clicks: &[Click]) -> Result<Region> {
        // Scripts name a supervoxel with any position. One that is nowhere near counts as the middle of its chunk.
        let place = |click: &Click| {
            let chunk = self.layout().voxels_of(self.layout().chunk_of(click.supervoxel));
            if chunk.grow(MARGIN).contains(click.voxel) {
                click.voxel
            } else {
                from_fn(|axis| chunk.min[axis].midpoint(chunk.max[axis]))
            }
        };
        let hull = VoxelBox::around(clicks.iter().map(place)).grow(MARGIN);
        // Upper ends are excluded, so the box ends a margin beyond the highest click's corner.
        let hull = Some(VoxelBox { max: hull.max.map(|end| end - 1), ..hull });
        self.region_around(&located.drafts, &located.roots, hull, &supervoxels_of(clicks)).await
    }

    /// Gives each edge the state that is listed with it, unless it has that already. Their ends are in the located trees.
    async fn plan_changes(&self, mut changes: Vec<(Edge, bool)>, located: &Located) -> Result<Plan> {
        let edges: Vec<Edge> = changes.iter().map(|change| change.0).collect();
        let region = self.region_around(&located.drafts, &located.roots, None, &ends_of(&edges)).await?;
        let active = region.active_among(&edges);
        changes.retain(|(edge, is_active)| active.contains(edge) != *is_active);
        let with_state =
            |state| changes.iter().filter(|change| change.1 == state).map(|change| change.0).collect();
        Ok(Plan { region, added: with_state(true), removed: with_state(false), invented: Vec::new() })
    }

    async fn locate_all(&self, supervoxels: &[SupervoxelId]) -> Result<Located> {
        let ancestry = self
            .ancestry(&supervoxels.iter().map(|&id| id.into()).collect::<Vec<_>>(), Timestamp::MAX)
            .await?;
        let root_of = |(index, &id): (usize, &SupervoxelId)| {
            Ok((id, *ancestry.way(index).last().ok_or_else(|| Error::unknown_node(id))?))
        };
        let root_of: Map<_, _> = supervoxels.iter().enumerate().map(root_of).collect::<Result<_>>()?;
        Ok(Located {
            roots: distinct(root_of.values().copied()),
            root_of,
            locks: ancestry.locks,
            drafts: Drafts::default(),
        })
    }

    /// Waits for its turn at the roots of `supervoxels`, and commits what `decide` makes of them.
    /// If another edit gets there first, it starts again from the new roots.
    async fn edit(
        &self,
        editor: &Editor,
        action: Action,
        mut supervoxels: Vec<SupervoxelId>,
        decide: impl AsyncFn(&Located) -> Result<Decision>,
    ) -> Result<Option<Arc<Operation>>> {
        let mut turn = Turn::default();
        let mut patience = Patience::new();
        loop {
            patience.check()?;
            let located = self.locate_all(&supervoxels).await?;
            if patience.within(self.writer.turns.take(&mut turn, &located.roots)).await?.has_waited() {
                continue;
            }
            if let Some(&(root, lock)) = located.locks.first() {
                self.outwait(Some(root), lock, &mut patience).await?;
                continue;
            }
            if let Some(first) = self.earlier_answer(editor, &mut patience).await? {
                return Ok(Some(first));
            }
            let plan = match decide(&located).await {
                Ok(Decision::Apply(plan)) => plan,
                Ok(Decision::Locate(others)) => {
                    supervoxels = others;
                    continue;
                }
                other => {
                    // The reason may be that this request's twin has just been applied.
                    if let Some(first) = self.earlier_answer(editor, &mut patience).await? {
                        return Ok(Some(first));
                    }
                    if matches!(other, Err(Error::Refused(_))) {
                        editor.ensure_expected(&located.roots, &located.roots)?;
                    }
                    return other.map(|_| None);
                }
            };
            // The commit locks these very roots, so what holds now holds under the lock.
            if editor.expected_roots.is_some() {
                editor.ensure_expected(&plan.old_roots(), &located.roots)?;
            }
            self.ensure_not_resent(editor, &action, &located.roots).await?;
            match self.commit(editor, &action, plan, &turn).await {
                Ok(Some(operation)) => {
                    turn.count_edit();
                    return Ok(Some(operation));
                }
                Ok(None) => self.back_off().await,
                // A lock or an id whose reply was lost is not asked for again. A new try has new ones.
                Err(Error::Store(error))
                    if error.kind() == ErrorKind::Unavailable && patience.bears_a_failure() =>
                {
                    self.back_off().await
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// An edit that either changes edges or is refused.
    async fn apply(
        &self,
        editor: &Editor,
        action: Action,
        supervoxels: Vec<SupervoxelId>,
        plan: impl AsyncFn(&Located) -> Result<Plan>,
    ) -> Result<Arc<Operation>> {
        let operation = self
            .edit(editor, action, supervoxels, async |located| plan(located).await.map(Decision::Apply))
            .await?;
        Ok(operation.expect("a plan is always applied"))
    }
}
