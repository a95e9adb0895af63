//! Feeds mutated files and records to our parsers. They may refuse, but never panic, hang or exhaust memory.
//!
//! For a longer run with other inputs: `FUZZ_ROUNDS=1000000 FUZZ_SEED=1 cargo test -p chunkedgraph --test fuzz`.
#![cfg(test)]

mod mutation;
mod records;
mod tables;
mod volumes;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use fastrand::Rng;
use rustix::process::{Resource, Rlimit, setrlimit};
use tokio::runtime::Runtime;

const MEMORY_CAP: u64 = 1 << 30;
const USUAL_ROUNDS: u64 = 2000;

fn setting(name: &str, usual: u64) -> u64 {
    std::env::var(name).map_or(usual, |value| value.parse().unwrap())
}

/// Calls `is_accepted` with random mutations of some good inputs, and with the index of the original.
fn fuzz(runtime: &Runtime, inputs: &[Vec<u8>], mut is_accepted: impl FnMut(usize, &[u8]) -> bool) {
    setrlimit(Resource::Data, Rlimit { current: Some(MEMORY_CAP), maximum: Some(MEMORY_CAP) }).unwrap();
    let _entered = runtime.enter();
    for (place, input) in inputs.iter().enumerate() {
        assert!(is_accepted(place, input), "input {place} is refused as it is");
    }
    let mut random = Rng::with_seed(setting("FUZZ_SEED", 0));
    let mut outcomes = [0; 2];
    for _ in 0..setting("FUZZ_ROUNDS", USUAL_ROUNDS) {
        let place = random.usize(..inputs.len());
        let bytes = mutation::mutate(&inputs[place], &mut random);
        let outcome = catch_unwind(AssertUnwindSafe(|| is_accepted(place, &bytes)));
        outcomes
            [usize::from(outcome.unwrap_or_else(|_| panic!("input {place} as {}", bytes.escape_ascii())))] +=
            1;
    }
    assert!(!outcomes.contains(&0), "[refused, accepted] are {outcomes:?}, so the mutations miss the parser");
}

/// Writes some good files into a folder, and calls `is_accepted` with one of them mutated at a time.
fn fuzz_files(runtime: &Runtime, files: &[(&str, Vec<u8>)], is_accepted: impl Fn(&Path, &str) -> bool) {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        let packed = name.ends_with(".zst").then(|| zstd::encode_all(bytes, 1).unwrap());
        std::fs::write(path, packed.as_deref().unwrap_or(bytes)).unwrap();
    };
    files.iter().for_each(|(name, bytes)| write(name, bytes));
    fuzz(runtime, &Vec::from_iter(files.iter().map(|file| file.1.clone())), |place, bytes| {
        let (name, original) = &files[place];
        write(name, bytes);
        let outcome = is_accepted(folder.path(), name);
        write(name, original);
        outcome
    });
}
