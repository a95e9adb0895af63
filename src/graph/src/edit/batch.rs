//! Many merges and splits as one operation.
//!
//! They are played through on nodes that exist only in memory, and their net change of edges is committed.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Located, MergeOptions, Plan, ends_of};
use crate::collections::{Map, distinct};
use crate::node::{Parents, top};
use crate::read::Drafts;
use crate::{Action, Chunk, Edge, Editor, Error, Graph, NodeId, Operation, Point, Result, SupervoxelId};

/// One edit of a batch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Step {
    /// As [`Graph::merge`].
    Merge([Point; 2]),
    /// As [`Graph::split`].
    Split {
        /// One side.
        sources: Vec<Point>,
        /// The other.
        sinks: Vec<Point>,
    },
}

fn in_step(index: usize) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Refused(cause) | Error::NotFound(cause) => Error::Refused(format!("edits[{index}]: {cause}")),
        other => other,
    }
}

/// The graph as the steps so far have left it.
struct Rehearsal<'a> {
    graph: &'a Graph,
    /// The roots of the clicked supervoxels, as they were when last looked up.
    root_of: Map<SupervoxelId, NodeId>,
    successors: Map<NodeId, Vec<NodeId>>,
    drafts: Drafts,
    drafted: Map<Chunk, u64>,
}

impl Rehearsal<'_> {
    async fn locate(&mut self, supervoxels: &[SupervoxelId]) -> Result<Located> {
        for &supervoxel in supervoxels {
            let mut root = self.root_of[&supervoxel];
            while let Some(next) = self.successors.get(&root) {
                root = match next[..] {
                    [only] => only,
                    _ => {
                        let region =
                            self.graph.region_around(&self.drafts, next, None, &[supervoxel]).await?;
                        top(&region.parents(), region.pieces_of([supervoxel])[&supervoxel])
                    }
                };
            }
            self.root_of.insert(supervoxel, root);
        }
        let root_of: Map<_, _> = supervoxels.iter().map(|&id| (id, self.root_of[&id])).collect();
        Ok(Located {
            roots: distinct(root_of.values().copied()),
            root_of,
            locks: Vec::new(),
            drafts: self.drafts.clone(),
        })
    }

    /// A split, or a run of merges. Those are all planned on the graph as it is before them, which saves
    /// rebuilding a growing neuron for each.
    async fn plan(&mut self, run: &[(usize, &Action)]) -> Result<Plan> {
        let mut joined = Parents::default();
        let mut roots = Vec::new();
        let mut added = Vec::new();
        let mut invented = Vec::new();
        for &(index, action) in run {
            let located = self.locate(&action.clicked()).await?;
            let plan = match action {
                Action::Merge(clicks) => {
                    self.graph.plan_merge(*clicks, &located, false).await.map_err(in_step(index))?
                }
                Action::Split { sources, sinks } => {
                    return self.graph.plan_split(sources, sinks, &located).await.map_err(in_step(index));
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
            invented.extend(plan.invented);
        }
        let region = self.graph.region_around(&self.drafts, &distinct(roots), None, &ends_of(&added)).await?;
        Ok(Plan { region, added, removed: Vec::new(), invented })
    }

    fn apply(&mut self, plan: &Plan) {
        let layout = self.graph.layout();
        let rebuilt =
            plan.rebuild(layout, |chunk| layout.draft_id(chunk, self.drafted.entry(chunk).or_default()));
        Arc::make_mut(&mut self.drafts)
            .extend(rebuilt.nodes.into_iter().map(|node| (node.id, Arc::new(node))));
        rebuilt.lineage.into_iter().for_each(|(old, new)| self.successors.entry(old).or_default().push(new));
    }
}

impl Graph {
    /// Applies all of the steps in order, or none of them. An error names the step at fault.
    pub async fn batch(
        &self,
        editor: impl Into<Editor>,
        steps: &[Step],
        options: MergeOptions,
    ) -> Result<Arc<Operation>> {
        let mut actions = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            let action = match step {
                Step::Merge(points) => self.resolve_merge(*points, options).await.map(Action::Merge),
                Step::Split { sources, sinks } => self
                    .resolve_sides(sources, sinks)
                    .await
                    .map(|(sources, sinks)| Action::Split { sources, sinks }),
            };
            actions.push(action.map_err(in_step(index))?);
        }
        let batch = Action::Batch(actions.clone());
        let clicked = distinct(batch.clicked());
        let births = self.births(&Vec::from_iter(clicked.iter().map(|&id| id.into()))).await?;
        if let Some((&unknown, _)) = clicked.iter().zip(births).find(|(_, birth)| birth.is_none()) {
            let index = actions.iter().take_while(|action| !action.clicked().contains(&unknown)).count();
            return Err(in_step(index)(Error::unknown_node(unknown)));
        }
        self.apply(&editor.into(), batch, clicked, async |located| self.plan_batch(&actions, located).await)
            .await
    }

    async fn plan_batch(&self, actions: &[Action], located: &Located) -> Result<Plan> {
        let (successors, drafts, drafted) = Default::default();
        let mut rehearsal =
            Rehearsal { graph: self, root_of: located.root_of.clone(), successors, drafts, drafted };
        let mut is_added = BTreeMap::<Edge, bool>::new();
        let mut invented = Vec::new();
        let numbered: Vec<_> = actions.iter().enumerate().collect();
        let mut runs =
            numbered.chunk_by(|a, b| matches!((a.1, b.1), (Action::Merge(_), Action::Merge(_)))).peekable();
        while let Some(run) = runs.next() {
            let plan = rehearsal.plan(run).await?;
            for (edge, is_active) in plan.changes() {
                if is_added.remove(&edge).is_none() {
                    is_added.insert(edge, is_active);
                }
            }
            if runs.peek().is_some() {
                rehearsal.apply(&plan);
            }
            invented.extend(plan.invented);
        }
        if is_added.is_empty() {
            return Err(Error::refused("the batch as a whole changes nothing"));
        }
        invented.retain(|edge| is_added.contains_key(edge));
        Ok(Plan { invented, ..self.plan_changes(is_added.into_iter().collect(), located).await? })
    }
}
