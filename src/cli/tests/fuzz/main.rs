//! Feeds mutated files and records to our parsers. They may refuse, but never panic, hang or exhaust memory.
//!
//! For a longer run with other inputs: `FUZZ_ROUNDS=1000000 FUZZ_SEED=1 cargo test -p chunkedgraph --test fuzz`.
//! `scripts/fuzz` runs the same parsers under a fuzzer that is guided by coverage.
#![cfg(test)]

mod mutation;
mod parser;
mod records;
mod tables;
mod volumes;

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use rustix::process::{Resource, Rlimit, setrlimit};

use crate::parser::Parser;

const MEMORY_CAP: u64 = 1 << 30;
const USUAL_ROUNDS: u64 = 2000;

fn setting(name: &str, usual: u64) -> u64 {
    std::env::var(name).map_or(usual, |value| value.parse().unwrap())
}

fn cap_memory() {
    setrlimit(Resource::Data, Rlimit { current: Some(MEMORY_CAP), maximum: Some(MEMORY_CAP) }).unwrap();
}

/// Gives a parser random mutations of its good inputs.
fn fuzz(parser: &Parser) {
    cap_memory();
    for (place, input) in parser.inputs.iter().enumerate() {
        assert!(parser.accepts(place, input), "input {place} is refused as it is");
    }
    let mut random = Rng::with_seed(setting("FUZZ_SEED", 0));
    let mut outcomes = [0; 2];
    for _ in 0..setting("FUZZ_ROUNDS", USUAL_ROUNDS) {
        let place = random.usize(..parser.inputs.len());
        let bytes = mutation::mutate(&parser.inputs[place], &mut random);
        let is_accepted = catch_unwind(AssertUnwindSafe(|| parser.accepts(place, &bytes)))
            .unwrap_or_else(|_| panic!("input {place} as {}", bytes.escape_ascii()));
        outcomes[usize::from(is_accepted)] += 1;
    }
    assert!(!outcomes.contains(&0), "[refused, accepted] are {outcomes:?}, so the mutations miss the parser");
}

/// Makes a test of each parser, under the parser's name.
macro_rules! fuzz_each {
    ($($module:ident::$name:ident),* $(,)?) => {
        $(#[test]
        fn $name() {
            fuzz(&$module::$name());
        })*
    };
}

fuzz_each!(
    records::stored_records,
    records::compressed_records,
    records::stored_edge_files,
    tables::skeletons,
    tables::score_matrices,
    tables::agglomeration_tables,
    tables::cell_bodies,
    tables::synapse_tables,
    volumes::precomputed_volumes,
    volumes::numpy_arrays,
    volumes::edge_and_component_files,
);
