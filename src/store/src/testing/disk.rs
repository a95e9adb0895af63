//! A disk in memory that can tell what a loss of power would have left on it at any moment.

use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

use crate::{EmbeddedStore, Result};

/// A disk writes each sector whole or not at all, and promises no more than that.
const SECTOR_BYTES: usize = 512;

#[derive(Debug)]
enum Step {
    Write(usize, Vec<u8>),
    Resize(usize),
    Sync,
}

#[derive(Debug, Default)]
struct State {
    initial: Vec<u8>,
    current: Vec<u8>,
    steps: Vec<Step>,
    ignores_syncs: bool,
}

/// A disk that records every write and every sync. Clones share one disk.
#[derive(Clone, Debug, Default)]
pub struct SimulatedDisk(Arc<Mutex<State>>);

fn write_into(bytes: &mut Vec<u8>, at: usize, data: &[u8]) {
    bytes.resize(bytes.len().max(at + data.len()), 0);
    bytes[at..at + data.len()].copy_from_slice(data);
}

impl SimulatedDisk {
    /// Opens the store on this disk, or creates it if the disk is empty.
    ///
    /// # Errors
    ///
    /// Fails if the disk holds a damaged store.
    pub fn open(&self) -> Result<EmbeddedStore> {
        EmbeddedStore::on_backend(self.clone())
    }

    /// Returns how many writes and syncs there have been. It names this moment for [`Self::after_power_loss`].
    pub fn steps(&self) -> usize {
        self.0.lock().steps.len()
    }

    /// Makes later syncs do nothing, as if the code had left them out.
    pub fn ignore_syncs(&self) {
        self.0.lock().ignores_syncs = true;
    }

    /// Returns a new disk with what this one might hold if the power had failed after `steps` steps.
    ///
    /// What was written before the last sync is there. Each later write is dropped, applied or torn, in any order.
    pub fn after_power_loss(&self, steps: usize, seed: u64) -> Self {
        let state = self.0.lock();
        let mut random = Rng::with_seed(seed);
        let done = &state.steps[..steps];
        let (synced, unsynced) =
            done.split_at(done.iter().rposition(|step| matches!(step, Step::Sync)).unwrap_or(0));
        let mut bytes = state.initial.clone();
        let apply = |bytes: &mut Vec<u8>, step: &Step| match step {
            Step::Write(at, data) => write_into(bytes, *at, data),
            Step::Resize(length) => bytes.resize(*length, 0),
            Step::Sync => {}
        };
        synced.iter().for_each(|step| apply(&mut bytes, step));
        let mut unsynced = Vec::from_iter(unsynced);
        random.shuffle(&mut unsynced);
        for step in unsynced {
            match (step, random.u8(..4)) {
                (_, 0) => {}
                (Step::Write(at, data), 1) => {
                    for (index, sector) in data.chunks(SECTOR_BYTES).enumerate().filter(|_| random.bool()) {
                        write_into(&mut bytes, at + index * SECTOR_BYTES, sector);
                    }
                }
                _ => apply(&mut bytes, step),
            }
        }
        Self(Arc::new(Mutex::new(State { initial: bytes.clone(), current: bytes, ..State::default() })))
    }
}

impl StorageBackend for SimulatedDisk {
    fn len(&self) -> std::result::Result<u64, BackendError> {
        Ok(self.0.lock().current.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> std::result::Result<(), BackendError> {
        let state = self.0.lock();
        let bytes = state.current.get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(bytes.ok_or_else(|| BackendError::Io(std::io::ErrorKind::UnexpectedEof.into()))?);
        Ok(())
    }

    fn set_len(&self, length: u64) -> std::result::Result<(), BackendError> {
        let mut state = self.0.lock();
        state.current.resize(length as usize, 0);
        state.steps.push(Step::Resize(length as usize));
        Ok(())
    }

    fn sync_data(&self) -> std::result::Result<(), BackendError> {
        let mut state = self.0.lock();
        if !state.ignores_syncs {
            state.steps.push(Step::Sync);
        }
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> std::result::Result<(), BackendError> {
        let mut state = self.0.lock();
        write_into(&mut state.current, offset as usize, data);
        state.steps.push(Step::Write(offset as usize, data.to_vec()));
        Ok(())
    }
}
