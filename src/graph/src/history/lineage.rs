//! Which roots came from which.

use std::collections::{BTreeMap, BTreeSet};

use store::Timestamp;

use crate::collections::{Map, distinct};
use crate::{Error, Graph, Life, NodeId, Result};

/// Some roots and the edits between them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RootLineage {
    /// Each root's life.
    pub roots: BTreeMap<NodeId, Life>,
    /// Pairs of an older and a newer root.
    pub links: BTreeSet<(NodeId, NodeId)>,
}

/// A root's ancestors at a past time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PastRoots {
    /// Those that were current then, or the root itself.
    pub ancestors: Vec<NodeId>,
    /// Those of them that reached the root by merges alone, each with what it had become by a later time.
    pub merged_into: Vec<(NodeId, NodeId)>,
}

impl Graph {
    /// Walks back from `roots` through the births at or after `since`.
    pub(super) async fn lineage_before(&self, roots: &[NodeId], since: Timestamp) -> Result<RootLineage> {
        Ok(self.walk_back(roots, since, usize::MAX).await?.0)
    }

    /// The same for at most so many generations. Also says whether those were all.
    pub(super) async fn walk_back(
        &self,
        roots: &[NodeId],
        since: Timestamp,
        generations: usize,
    ) -> Result<(RootLineage, bool)> {
        let mut generation: Vec<(NodeId, Life)> =
            roots.iter().copied().zip(self.lives_of_roots(roots).await?).collect();
        let mut lineage = RootLineage { roots: generation.iter().copied().collect(), links: BTreeSet::new() };
        for _ in 0..generations {
            if generation.is_empty() {
                break;
            }
            let made = generation.drain(..).filter_map(|(root, life)| Some((root, life.made_by?)));
            let made: Vec<_> = made.filter(|(_, birth)| birth.time >= since).collect();
            let operations =
                self.operations_by_id(made.iter().map(|(_, birth)| birth.operation).collect()).await?;
            for (root, birth) in made {
                let operation = operations.get(&birth.operation);
                let operation =
                    operation.ok_or_else(|| Error::damaged(format!("root {root} has lost its operation")))?;
                for &(older, _) in operation.lineage.iter().filter(|link| link.1 == root) {
                    let made_by =
                        operation.old_roots[operation.old_roots.partition_point(|old| old.0 < older)].1;
                    let life = Life { born: self.time_of(made_by), made_by, retired_by: Some(birth) };
                    lineage.links.insert((older, root));
                    if lineage.roots.insert(older, life).is_none() {
                        generation.push((older, life));
                    }
                }
            }
        }
        Ok((lineage, generation.is_empty()))
    }

    /// The ancestors of `roots` through births from `past` on, and the descendants of those born by `future`.
    /// So it reaches one generation beyond each limit.
    pub async fn lineage(&self, roots: &[NodeId], past: Timestamp, future: Timestamp) -> Result<RootLineage> {
        let mut lineage = self.lineage_before(roots, past).await?;
        let mut generation = distinct(roots.iter().copied());
        let mut seen = BTreeSet::from_iter(roots.iter().copied());
        while !generation.is_empty() {
            let lives = generation.iter().map(|root| lineage.roots[root]).filter(|life| life.born <= future);
            let operations =
                self.operations(lives.filter_map(|life| Some(life.retired_by?.operation)).collect()).await?;
            let links = operations.iter().flat_map(|operation| operation.lineage.iter().copied());
            let links: Vec<_> =
                links.filter(|(old, _)| seen.contains(old) && lineage.roots[old].born <= future).collect();
            generation = links.iter().map(|link| link.1).filter(|&newer| seen.insert(newer)).collect();
            lineage.roots.extend(generation.iter().copied().zip(self.lives_of_roots(&generation).await?));
            lineage.links.extend(links);
        }
        Ok(lineage)
    }

    /// What each of `roots` was at `past`.
    pub async fn past_roots(
        &self,
        roots: &[NodeId],
        past: Timestamp,
        future: Timestamp,
    ) -> Result<Vec<PastRoots>> {
        let lineage = self.lineage_before(roots, past.next()).await?;
        let makers = lineage.roots.values().filter_map(|life| life.made_by).filter(|birth| birth.time > past);
        let operations = self.operations_by_id(makers.map(|birth| birth.operation).collect()).await?;
        let older = lineage.older_roots();
        let past_of = |&root: &NodeId| {
            // Each ancestor, with what it had become by `future` if only merges lie between it and the root.
            let mut found = BTreeMap::new();
            let mut stack = vec![(root, Some(root))];
            while let Some((node, target)) = stack.pop() {
                if found.insert(node, target).is_some() {
                    continue;
                }
                let Some(operation) =
                    lineage.roots[&node].made_by.and_then(|birth| operations.get(&birth.operation))
                else {
                    continue;
                };
                for &ancestor in older.get(&node).into_iter().flatten() {
                    let target = target.map(|target| if operation.time > future { ancestor } else { target });
                    stack.push((ancestor, target.filter(|_| operation.removed.is_empty())));
                }
            }
            found.retain(|node, _| !older.contains_key(node));
            let merged_into = found.iter().filter_map(|(&node, &target)| Some((node, target?))).collect();
            PastRoots { ancestors: found.into_keys().collect(), merged_into }
        };
        Ok(roots.iter().map(past_of).collect())
    }
}

impl RootLineage {
    fn older_roots(&self) -> Map<NodeId, Vec<NodeId>> {
        let mut older: Map<NodeId, Vec<NodeId>> = Map::default();
        for &(old, new) in &self.links {
            older.entry(new).or_default().push(old);
        }
        older
    }
}
