//! A batch applies many merges and splits as one operation.
//!
//! The steps are simulated on nodes that exist only in memory, and their net change of edges is committed.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::merge::{self, MergeOptions};
use super::planner::{Located, Planner};
use super::service::EditService;
use super::split;
use crate::error::{Error, Result};
use crate::ids::{RootId, SupervoxelId, node_ids};
use crate::model::{
    Action, Chunk, DraftNodes, Edge, EditPlan, Editor, Operation, Parents, Point, ends_of, rebuild, top,
};
use crate::support::{Map, distinct};

/// One edit of a batch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Step {
    /// Joins the objects at two points, as [`Graph::merge`](crate::Graph::merge) does.
    Merge([Point; 2]),
    /// Separates two groups of points, as [`Graph::split`](crate::Graph::split) does.
    Split {
        /// The points on one side of the split.
        sources: Vec<Point>,
        /// The points on the other side.
        sinks: Vec<Point>,
    },
}

/// Returns a function that adds the index of the step at fault to an error.
fn in_step(index: usize) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Refused(cause) | Error::NotFound(cause) => Error::Refused(format!("edits[{index}]: {cause}")),
        other => other,
    }
}

/// The graph as the steps so far have left it.
struct Simulation<'a> {
    planner: &'a Planner,
    /// The roots of the clicked supervoxels, as they were when each was last looked up.
    root_of: Map<SupervoxelId, RootId>,
    /// For each root that a step has replaced, the roots that it became.
    successors: Map<RootId, Vec<RootId>>,
    drafts: DraftNodes,
    /// How many temporary ids have been used in each chunk.
    drafted: Map<Chunk, u64>,
}

impl Simulation<'_> {
    async fn locate(&mut self, supervoxels: &[SupervoxelId]) -> Result<Located> {
        for &supervoxel in supervoxels {
            let mut root = self.root_of[&supervoxel];
            while let Some(next) = self.successors.get(&root) {
                root = match next[..] {
                    [only] => only,
                    _ => {
                        let hierarchy = self.planner.hierarchy();
                        let region = hierarchy.region_around(&self.drafts, next, None, &[supervoxel]).await?;
                        RootId::trusted(top(&region.parents(), region.l2_nodes_of([supervoxel])[&supervoxel]))
                    }
                };
            }
            self.root_of.insert(supervoxel, root);
        }
        Ok(Located::new(supervoxels.iter().map(|&id| (id, self.root_of[&id])).collect(), self.drafts.clone()))
    }

    /// Plans one split, or a run of consecutive merges. The merges are all planned on the graph as it is before
    /// the first of them, which saves rebuilding a growing neuron for each.
    async fn plan(&mut self, run: &[(usize, &Action)]) -> Result<EditPlan> {
        let mut joined = Parents::default();
        let mut roots = Vec::new();
        let mut added = Vec::new();
        let mut fake_edges = Vec::new();
        for &(index, action) in run {
            let located = self.locate(&action.clicked()).await?;
            let plan = match action {
                Action::Merge(clicks) => {
                    merge::plan(self.planner, *clicks, &located, false).await.map_err(in_step(index))?
                }
                Action::Split { sources, sinks } => {
                    return split::plan(self.planner, sources, sinks, &located).await.map_err(in_step(index));
                }
                _ => unreachable!("a batch has only merges and splits"),
            };
            let [a, b] = [0, 1].map(|side| top(&joined, located.roots[side]));
            if a == b {
                return Err(in_step(index)(Error::refused(
                    "an earlier edit of the batch has joined these points already",
                )));
            }
            joined.insert(a.max(b), a.min(b));
            roots.extend(located.roots);
            added.extend(plan.added);
            fake_edges.extend(plan.fake_edges);
        }
        let ends = ends_of(added.iter().copied());
        let region =
            self.planner.hierarchy().region_around(&self.drafts, &distinct(roots), None, &ends).await?;
        Ok(EditPlan { region, added, removed: Vec::new(), fake_edges })
    }

    fn apply(&mut self, plan: &EditPlan) {
        let layout = self.planner.layout();
        let rebuilt =
            rebuild(plan, layout, |chunk| layout.draft_id(chunk, self.drafted.entry(chunk).or_default()));
        Arc::make_mut(&mut self.drafts)
            .extend(rebuilt.nodes.into_iter().map(|node| (node.id, Arc::new(node))));
        rebuilt.lineage.into_iter().for_each(|(old, new)| self.successors.entry(old).or_default().push(new));
    }
}

pub(crate) async fn apply(
    edits: &EditService,
    editor: &Editor,
    steps: &[Step],
    options: MergeOptions,
) -> Result<Arc<Operation>> {
    let planner = edits.planner();
    let mut actions = Vec::new();
    for (index, step) in steps.iter().enumerate() {
        let action = match step {
            Step::Merge(points) => merge::resolve(planner, *points, options).await.map(Action::Merge),
            Step::Split { sources, sinks } => split::resolve(planner, sources, sinks)
                .await
                .map(|(sources, sinks)| Action::Split { sources, sinks }),
        };
        actions.push(action.map_err(in_step(index))?);
    }
    let batch = Action::Batch(actions.clone());
    let clicked = distinct(batch.clicked());
    let births = planner.hierarchy().births(&node_ids(&clicked)).await?;
    if let Some((&unknown, _)) = clicked.iter().zip(births).find(|(_, birth)| birth.is_none()) {
        let index = actions.iter().take_while(|action| !action.clicked().contains(&unknown)).count();
        return Err(in_step(index)(Error::unknown_node(unknown)));
    }
    edits.apply(editor, batch, clicked, async |located| plan(planner, &actions, located).await).await
}

async fn plan(planner: &Planner, actions: &[Action], located: &Located) -> Result<EditPlan> {
    let mut simulation = Simulation {
        planner,
        root_of: located.root_of.clone(),
        successors: Map::default(),
        drafts: DraftNodes::default(),
        drafted: Map::default(),
    };
    let mut net_changes = BTreeMap::<Edge, bool>::new();
    let mut fake_edges = Vec::new();
    let numbered: Vec<_> = actions.iter().enumerate().collect();
    let mut runs =
        numbered.chunk_by(|a, b| matches!((a.1, b.1), (Action::Merge(_), Action::Merge(_)))).peekable();
    while let Some(run) = runs.next() {
        let plan = simulation.plan(run).await?;
        for (edge, is_active) in plan.changes() {
            // A second change of an edge restores its first state, so the two cancel out.
            if net_changes.remove(&edge).is_none() {
                net_changes.insert(edge, is_active);
            }
        }
        if runs.peek().is_some() {
            simulation.apply(&plan);
        }
        fake_edges.extend(plan.fake_edges);
    }
    if net_changes.is_empty() {
        return Err(Error::refused("the batch as a whole changes nothing"));
    }
    fake_edges.retain(|edge| net_changes.contains_key(edge));
    Ok(EditPlan { fake_edges, ..planner.plan_changes(net_changes.into_iter().collect(), located).await? })
}
