//! One server's view of a store that does all the harm that the contract allows.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use async_trait::async_trait;
use fastrand::Rng;
use futures::future::join_all;
use parking_lot::Mutex;
use store::testing::{Answer, Call, Relay};
use store::{Condition, ErrorKind, Result, Store, StoreError};
use tokio::time::sleep;

/// Breaks one step of the commit protocol, to prove that the simulation would catch such a fault.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sabotage {
    LockBlindly,
    UnlockBlindly,
    DecideBlindly,
    IgnoreFence,
}

/// The kinds of row, from `docs/storage.md`.
const ROOT_STATE: u8 = 4;
const OPERATION: u8 = 5;
const SNAPSHOT_FENCE: u8 = 9;

pub(crate) struct UnreliableStore {
    inner: Arc<dyn Store>,
    random: Mutex<Rng>,
    /// How many of every thousand calls fail.
    faults: u32,
    sabotage: Option<Sabotage>,
    crashed: AtomicBool,
}

/// Returns a delay that is mostly short, but now and then longer than others wait for a lock.
fn delay(random: &mut Rng) -> Duration {
    let longest = if random.u8(..) == 0 { 9_000 } else { 4 };
    Duration::from_millis(random.u64(..longest))
}

impl UnreliableStore {
    pub(crate) fn new(inner: Arc<dyn Store>, seed: u64, sabotage: Option<Sabotage>) -> Self {
        Self {
            inner,
            random: Mutex::new(Rng::with_seed(seed)),
            faults: [2, 20, 100][seed as usize % 3],
            sabotage,
            crashed: AtomicBool::new(false),
        }
    }

    pub(crate) fn crash(&self) {
        self.crashed.store(true, SeqCst);
    }

    pub(crate) fn has_crashed(&self) -> bool {
        self.crashed.load(SeqCst)
    }

    async fn apply(&self, call: Call) -> Result<Answer> {
        match (self.sabotage, call) {
            (Some(sabotage), Call::WriteIf(condition, row))
                if matches!(
                    (sabotage, row.key[4], &condition),
                    (Sabotage::LockBlindly, ROOT_STATE, Condition::Absent(_))
                        | (Sabotage::UnlockBlindly, ROOT_STATE, Condition::Equals(..))
                        | (Sabotage::DecideBlindly, OPERATION, _)
                ) =>
            {
                self.inner.write(vec![row]).await.map(|()| Answer::WriteIf(true))
            }
            (Some(Sabotage::IgnoreFence), Call::WriteIf(_, row)) if row.key[4] == SNAPSHOT_FENCE => {
                Ok(Answer::WriteIf(true))
            }
            (_, call) => call.run(&*self.inner).await,
        }
    }
}

#[async_trait]
impl Relay for UnreliableStore {
    async fn relay(&self, call: Call) -> Result<Answer> {
        let mut random = self.random.lock().fork();
        let lost = || StoreError::new(ErrorKind::Unavailable, "simulated");
        if self.has_crashed() {
            return Err(lost());
        }
        // A batch is not atomic: each row goes its own way.
        let parts: Vec<Call> = match call {
            Call::Read(keys, at) => keys.into_iter().map(|key| Call::Read(vec![key], at)).collect(),
            Call::Write(rows) => rows.into_iter().map(|row| Call::Write(vec![row])).collect(),
            other => vec![other],
        };
        let fails = random.u32(..1000) < self.faults;
        let spread = delay(&mut random) + delay(&mut random);
        let mut prompt = Vec::new();
        let loses_all = random.bool();
        for part in parts {
            // A write may arrive long after its error. A plain one may also arrive twice, since backends repeat those.
            let is_dropped = fails && (loses_all || random.bool());
            if is_dropped && random.bool() || matches!(part, Call::Write(_)) && random.u8(..100) == 0 {
                let inner = self.inner.clone();
                let part = part.clone();
                let wait = Duration::from_millis(1 << random.u8(..14));
                tokio::spawn(async move {
                    sleep(wait).await;
                    part.run(&*inner).await.unwrap();
                });
            }
            if !is_dropped {
                let wait = spread.mul_f64(random.f64());
                prompt.push(async move {
                    sleep(wait).await;
                    if self.has_crashed() { Err(lost()) } else { self.apply(part).await }
                });
            }
        }
        let answers = join_all(prompt).await.into_iter().collect::<Result<Vec<Answer>>>()?;
        sleep(delay(&mut random)).await;
        let whole = answers.into_iter().reduce(|whole, next| match (whole, next) {
            (Answer::Read(rows), Answer::Read(more)) => Answer::Read([rows, more].concat()),
            (whole, _) => whole,
        });
        if fails || self.has_crashed() { Err(lost()) } else { Ok(whole.unwrap_or(Answer::Write)) }
    }
}
