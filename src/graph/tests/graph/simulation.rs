//! Runs servers and clients over a store that delays, fails and loses replies, with crashes, pauses and wrong clocks.
//!
//! A run depends on its seed alone. `SIMULATION_SEEDS=17..18` replays one, and `0..10000` runs many.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use chunkedgraph_graph::*;
use fastrand::Rng;
use futures::future::{join, join_all};
use tokio::time::{Instant, sleep};

use crate::model::Model;
use crate::unreliable::{Sabotage, UnreliableStore};
use crate::world::{LATEST, USER, World};

const CLIENTS: u64 = 6;
const STEPS: u64 = 30;

#[derive(Debug, PartialEq)]
enum Reply {
    Applied(Arc<Operation>),
    /// The sender was told that nothing changed.
    NotApplied,
    Unknown,
}

/// All that clients were told.
#[derive(Debug, Default, PartialEq)]
struct Transcript {
    /// The reply to each edit. Each request has a user of its own, by which it is found in the log.
    edits: BTreeMap<UserId, Reply>,
    /// The roots that answered edits have retired, in order.
    retired: Vec<RootId>,
    /// Every supervoxel's root, with the length of `retired` when the look-up began.
    reads: Vec<(usize, Vec<Option<RootId>>)>,
    /// The same for the reads of snapshots, each with its time.
    snapshots: Vec<(usize, Timestamp, Vec<Option<RootId>>)>,
}

struct Simulation {
    world: World,
    sabotage: Option<Sabotage>,
    servers: RefCell<Vec<(Arc<Graph>, Arc<UnreliableStore>)>>,
    transcript: RefCell<Transcript>,
    last_id: Cell<u64>,
    clients_at_work: Cell<u64>,
}

impl Simulation {
    async fn start_server(&self, random: &mut Rng) -> (Arc<Graph>, Arc<UnreliableStore>) {
        let store = Arc::new(UnreliableStore::new(self.world.store.clone(), random.u64(..), self.sabotage));
        let skew = [random.i64(-20..20), random.i64(-6_000..6_000), random.i64(-600_000..600_000)]
            [random.usize(..3)];
        let catalog = self.world.catalog(store.clone(), skew, [4 << 10, 1 << 20][random.usize(..2)]);
        loop {
            if let Ok(graph) = catalog.open("t").await {
                return (graph, store);
            }
        }
    }

    async fn crash_servers(&self, mut random: Rng) {
        while self.clients_at_work.get() > 0 {
            let longest = [100, 5_000][random.usize(..2)];
            sleep(Duration::from_millis(random.u64(..longest))).await;
            let index = random.usize(..self.servers.borrow().len());
            let new = self.start_server(&mut random).await;
            std::mem::replace(&mut self.servers.borrow_mut()[index], new).1.crash();
        }
    }

    async fn client(&self, number: u64, mut random: Rng) {
        for step in 0..STEPS {
            sleep(Duration::from_millis(random.u64(..20))).await;
            let (graph, _) = self.any_server(&mut random);
            let known = self.transcript.borrow().retired.len();
            let ids = self.world.ids();
            let outcome = match random.u8(..20) {
                0 if step % 2 == 0 => graph.recovery_scan().await,
                0 => graph.index_log().await.map(drop),
                1..3 => {
                    let read = async {
                        let at = match step % 2 {
                            0 => graph.snapshot().await?,
                            _ => graph.latest_snapshot().await?,
                        };
                        Ok((known, at, graph.roots_of(&ids, at).await?))
                    };
                    read.await.map(|read| self.transcript.borrow_mut().snapshots.push(read))
                }
                3..8 => graph
                    .roots_of(&ids, LATEST)
                    .await
                    .map(|roots| self.transcript.borrow_mut().reads.push((known, roots))),
                _ => self.edit(UserId(USER.0 + 1 + number * STEPS + step), &mut random).await,
            };
            match outcome {
                Err(Error::Store(error)) => {
                    assert_eq!(error.kind(), store::ErrorKind::Unavailable, "{error}")
                }
                Err(Error::File(error)) => panic!("{error}"),
                _ => {}
            }
        }
        self.clients_at_work.set(self.clients_at_work.get() - 1);
    }

    fn any_server(&self, random: &mut Rng) -> (Arc<Graph>, Arc<UnreliableStore>) {
        random.choice(self.servers.borrow().iter()).unwrap().clone()
    }

    /// Half the requests have a key. Those are sent twice at once, and again if no answer comes.
    async fn edit(&self, user: UserId, random: &mut Rng) -> Result<()> {
        let mut editor = Editor::from(user);
        let seed = random.u64(..);
        let last_id = self.last_id.get();
        editor.key = random.bool().then(|| RequestKey { name: b"key".into(), digest: [0; 32] });
        editor.resends_blindly = editor.key.is_none();
        let send = async |(graph, store): (Arc<Graph>, Arc<UnreliableStore>)| {
            // An edit that must queue comes back and waits here, as it does in the server.
            let place = QueuePlace::default();
            let mut editor = editor.clone();
            editor.queue_place = Some(place.clone());
            let outcome = loop {
                let mut random = Rng::with_seed(seed);
                let outcome = self.world.random_edit(&graph, editor.clone(), &mut random, last_id).await;
                if !place.is_waiting() {
                    break outcome;
                }
                place.wait().await;
            };
            (store.has_crashed() || matches!(outcome, Err(Error::OutcomeUnknown { .. })), outcome)
        };
        let mut tries =
            join_all((0..=u8::from(editor.key.is_some())).map(|_| send(self.any_server(random)))).await;
        if editor.key.is_some() && tries.iter().any(|(is_unknown, _)| *is_unknown) {
            tries.push(send(self.any_server(random)).await);
        }
        let rank = |(is_unknown, outcome): &(bool, Result<_>)| {
            if *is_unknown { 1 } else { 2 * u8::from(matches!(outcome, Ok(Some(_)))) }
        };
        let (is_unknown, outcome) = tries.into_iter().max_by_key(rank).unwrap();
        let mut transcript = self.transcript.borrow_mut();
        let reply = match &outcome {
            _ if is_unknown => Reply::Unknown,
            Ok(None) | Err(_) => Reply::NotApplied,
            Ok(Some(operation)) => {
                self.last_id.set(operation.id.0);
                transcript.retired.extend(operation.old_root_ids());
                Reply::Applied(operation.clone())
            }
        };
        transcript.edits.insert(user, reply);
        outcome.map(drop)
    }
}

/// Compares what clients were told with the log, and the log with the model.
async fn judge(world: &World, transcript: &Transcript) {
    let graph = world.server().await;
    let log = graph.operations_between(Timestamp::ZERO, LATEST).await.unwrap();
    for (user, reply) in &transcript.edits {
        let logged: Vec<_> = log.iter().filter(|operation| operation.user == *user).collect();
        match reply {
            Reply::Applied(operation) => {
                assert_eq!(logged, [operation], "an answered edit is lost or doubled")
            }
            Reply::NotApplied => assert!(logged.is_empty(), "an edit that failed was applied"),
            Reply::Unknown => assert!(logged.len() <= 1, "an edit was applied twice"),
        }
    }
    while graph.index_log().await.unwrap() {}
    assert_eq!(graph.count_operations(Timestamp::ZERO, LATEST).await.unwrap(), log.len() as u64);
    for operation in &log {
        let indexed = graph.user_operations(operation.user, Timestamp::ZERO, LATEST, true).await.unwrap();
        assert!(indexed.contains(operation), "the index has missed an edit");
    }
    let mut model = Model::of(world);
    let mut retired = BTreeSet::new();
    for moment in log.chunk_by(|a, b| a.time == b.time) {
        for operation in moment {
            for &(root, birth) in &operation.old_roots {
                assert!(retired.insert(root), "root {root} was retired twice");
                assert!(
                    birth.map_or(graph.created(), |birth| birth.time) < operation.time,
                    "an edit is older than its roots"
                );
            }
            model.apply(operation);
        }
        assert!(model.describes(&graph.roots_of(&world.ids(), moment[0].time).await.unwrap()));
    }
    model.assert_matches(&graph, LATEST).await;

    let snapshots = transcript.snapshots.iter().map(|(known, _, roots)| (known, roots));
    for (&known, roots) in transcript.reads.iter().map(|(known, roots)| (known, roots)).chain(snapshots) {
        for root in BTreeSet::from_iter(roots) {
            assert!(!transcript.retired[..known].contains(&root.unwrap()), "a read missed an answered edit");
            let members =
                world.ids().into_iter().zip(roots).filter(|(_, other)| *other == root).map(|(id, _)| id);
            let leaves = graph.leaves(&[root.unwrap().node()], None, 1).await.unwrap().concat();
            assert_eq!(BTreeSet::from_iter(members), BTreeSet::from_iter(leaves), "a read saw half an edit");
        }
    }
    for (_, at, roots) in &transcript.snapshots {
        assert_eq!(&graph.roots_of(&world.ids(), *at).await.unwrap(), roots, "a snapshot has changed");
    }

    // A copy needs nothing that the interrupted edits have left undone.
    let elsewhere = world.catalog(Arc::new(store::testing::MemoryStore::default()), 1, 1 << 20);
    assert_eq!(
        elsewhere.copy("u", &graph, true, async |_| Ok(()), &|_, _, _| ()).await.unwrap().operations,
        log.len()
    );
    let copy = elsewhere.open("u").await.unwrap();
    assert_eq!(
        model.assert_matches(&copy, LATEST).await,
        graph.roots_of(&world.ids(), LATEST).await.unwrap()
    );
    assert_every_neuron_can_be_edited(world, &copy).await;
}

async fn assert_every_neuron_can_be_edited(world: &World, graph: &Arc<Graph>) {
    for other in 1..world.supervoxels.len() {
        let started = Instant::now();
        assert!(matches!(world.merge(graph, 0, other).await, Ok(_) | Err(Error::Refused(_))));
        assert!(started.elapsed() < Duration::from_secs(25), "a neuron stayed blocked");
    }
    assert_eq!(graph.check(&|_, _, _| ()).await.unwrap().roots, 1);
}

async fn simulate(seed: u64, sabotage: Option<Sabotage>) -> Transcript {
    let world = World::random(seed).imported().await;
    let mut random = Rng::with_seed(seed);
    let simulation = Simulation {
        world,
        sabotage,
        servers: RefCell::default(),
        transcript: RefCell::default(),
        last_id: Cell::new(0),
        clients_at_work: Cell::new(CLIENTS),
    };
    for _ in 0..random.usize(2..=4) {
        let server = simulation.start_server(&mut random).await;
        simulation.servers.borrow_mut().push(server);
    }
    let crashes = simulation.crash_servers(random.fork());
    join(crashes, join_all((0..CLIENTS).map(|number| simulation.client(number, random.fork())))).await;
    // Writes that were given up for lost may still arrive.
    sleep(Duration::from_secs(60)).await;

    let Simulation { world, transcript, .. } = simulation;
    let transcript = transcript.into_inner();
    // Half the runs meet the abandoned locks before anything has cleared them away.
    if seed.is_multiple_of(2) {
        judge(&world, &transcript).await;
    }
    assert_every_neuron_can_be_edited(&world, &world.server().await).await;
    if !seed.is_multiple_of(2) {
        judge(&world, &transcript).await;
    }
    transcript
}

fn run(seed: u64, sabotage: Option<Sabotage>) -> Option<Transcript> {
    let runtime =
        || tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    std::panic::catch_unwind(|| runtime().block_on(simulate(seed, sabotage))).ok()
}

fn seeds() -> Range<u64> {
    let given = std::env::var("SIMULATION_SEEDS").unwrap_or("0..200".into());
    given.split_once("..").map(|(first, end)| first.parse().unwrap()..end.parse().unwrap()).unwrap()
}

#[test]
fn the_invariants_hold_under_faults() {
    let mut applied = 0;
    let mut unknown = 0;
    let mut reads = 0;
    for seed in seeds() {
        let transcript = run(seed, None)
            .unwrap_or_else(|| panic!("replay this with SIMULATION_SEEDS={seed}..{}", seed + 1));
        applied += transcript.edits.values().filter(|reply| matches!(reply, Reply::Applied(_))).count();
        unknown += transcript.edits.values().filter(|&reply| *reply == Reply::Unknown).count();
        reads += transcript.reads.len() + transcript.snapshots.len();
    }
    println!("{applied} edits answered, {unknown} with no answer, {reads} reads");
    assert!(applied as u64 > seeds().end - seeds().start);
}

#[test]
fn a_seed_replays_exactly() {
    for seed in 0..10 {
        assert_eq!(run(seed, None).unwrap(), run(seed, None).unwrap());
    }
}

#[test]
fn a_broken_step_of_the_commit_is_caught() {
    for sabotage in
        [Sabotage::LockBlindly, Sabotage::DecideBlindly, Sabotage::IgnoreFence, Sabotage::UnlockBlindly]
    {
        let caught = (0..1000).find(|&seed| run(seed, Some(sabotage)).is_none()).unwrap();
        assert!(run(caught, None).is_some());
        println!("{sabotage:?} is caught, as the panic above shows, with seed {caught}");
    }
}
