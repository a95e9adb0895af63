//! The power fails at any moment, and the disk drops, reorders or tears the writes that were not synced.

use std::sync::Arc;

use chunkedgraph_graph::*;
use fastrand::Rng;
use store::testing::SimulatedDisk;

use crate::model::Model;
use crate::world::{LATEST, USER, World};

const EDITS: usize = 12;

/// Edits that were made on a disk, each with the number of steps that the disk had done when it was answered.
struct Recording {
    world: World,
    disk: SimulatedDisk,
    first_step: usize,
    answered: Vec<(usize, Arc<Operation>)>,
}

impl Recording {
    async fn new(seed: u64, ignores_syncs: bool) -> Self {
        let disk = SimulatedDisk::default();
        let mut world = World::random(seed);
        world.store = Arc::new(disk.open().unwrap());
        let world = world.imported().await;
        let graph = world.server().await;
        if ignores_syncs {
            disk.ignore_syncs();
        }
        let first_step = disk.steps();
        let mut random = Rng::with_seed(seed);
        let mut answered: Vec<(usize, Arc<Operation>)> = Vec::new();
        while answered.len() < EDITS {
            let last_id = answered.last().map_or(0, |last| last.1.id.0);
            if let Ok(Some(operation)) = world.random_edit(&graph, USER, &mut random, last_id).await {
                answered.push((disk.steps(), operation));
            }
        }
        Self { world, disk, first_step, answered }
    }

    /// Starts a server on what a loss of power has left, and returns what is wrong with its table.
    async fn fault_after(&self, steps: usize, seed: u64) -> Option<String> {
        let reopen = async {
            let store = Arc::new(self.disk.after_power_loss(steps, seed).open()?);
            // Its clock is ahead, as if the restart had taken a while.
            let graph = self.world.catalog(store, 10_000, 1 << 20).open("t").await?;
            let log = graph.operations_between(Timestamp::ZERO, LATEST).await?;
            graph.check(&|_, _, _| ()).await?;
            Ok::<_, Error>((graph, log))
        };
        let (graph, log) = match reopen.await {
            Ok(opened) => opened,
            Err(error) => return Some(error.to_string()),
        };
        let mut answered = self.answered.iter().filter(|edit| edit.0 <= steps);
        if let Some((_, lost)) = answered.find(|edit| !log.contains(&edit.1)) {
            return Some(format!("operation {} was answered and is lost", lost.id));
        }
        Model::replayed(&self.world, &graph).await.assert_matches(&graph, LATEST).await;
        None
    }
}

#[tokio::test]
async fn no_answered_edit_is_lost_whenever_the_power_fails() {
    for seed in [2, 3] {
        let recording = Recording::new(seed, false).await;
        for steps in recording.first_step..=recording.disk.steps() {
            assert_eq!(recording.fault_after(steps, steps as u64).await, None, "seed {seed}, {steps} steps");
        }
    }
}

#[tokio::test]
async fn without_syncs_the_same_test_finds_lost_edits() {
    let recording = Recording::new(2, true).await;
    let mut faults = Vec::new();
    for &(steps, _) in &recording.answered {
        faults.extend(recording.fault_after(steps, steps as u64).await);
    }
    assert!(faults.len() > EDITS / 2, "{faults:?}");
}
