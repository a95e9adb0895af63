//! Runs the parser that the environment variable `PARSER` names under libFuzzer. `scripts/fuzz` starts it.
//!
//! All parsers share one binary, because linking takes longer than compiling them. The first byte of an input
//! says which of the parser's good inputs the other bytes stand in for.
#![no_main]

#[path = "../src/cli/tests/fuzz/parser.rs"]
mod parser;
#[path = "../src/cli/tests/fuzz/records.rs"]
mod records;
#[path = "../src/cli/tests/fuzz/tables.rs"]
mod tables;
#[path = "../src/cli/tests/fuzz/volumes.rs"]
mod volumes;

use std::path::Path;
use std::{env, fs};

use libfuzzer_sys::fuzz_target;

use crate::parser::Parser;

const PARSERS: &[(&str, fn() -> Parser)] = &[
    ("stored_records", records::stored_records),
    ("compressed_records", records::compressed_records),
    ("stored_edge_files", records::stored_edge_files),
    ("skeletons", tables::skeletons),
    ("score_matrices", tables::score_matrices),
    ("agglomeration_tables", tables::agglomeration_tables),
    ("cell_bodies", tables::cell_bodies),
    ("synapse_tables", tables::synapse_tables),
    ("precomputed_volumes", volumes::precomputed_volumes),
    ("numpy_arrays", volumes::numpy_arrays),
    ("edge_and_component_files", volumes::edge_and_component_files),
];

thread_local! {
    static PARSER: Parser = chosen_parser();
}

/// Without `PARSER`, this lists the names and ends the process.
fn chosen_parser() -> Parser {
    let Ok(wanted) = env::var("PARSER") else {
        PARSERS.iter().for_each(|(name, _)| println!("{name}"));
        std::process::exit(0);
    };
    let Some((_, make)) = PARSERS.iter().find(|(name, _)| *name == wanted) else {
        eprintln!("error: there is no parser named {wanted}");
        std::process::exit(2);
    };
    make()
}

/// Puts the good inputs into the folder that `CORPUS` names, before libFuzzer reads it.
fn write_good_inputs(parser: &Parser) {
    let Some(corpus) = env::var_os("CORPUS") else { return };
    for (place, input) in parser.inputs.iter().enumerate() {
        assert!(parser.accepts(place, input), "input {place} is refused as it is");
        let path = Path::new(&corpus).join(format!("good-{place}"));
        fs::write(path, [&[place as u8], &input[..]].concat()).expect("the corpus can be written");
    }
}

fuzz_target!(init: PARSER.with(write_good_inputs), |input: &[u8]| {
    if let Some((&place, bytes)) = input.split_first() {
        PARSER.with(|parser| parser.accepts(usize::from(place) % parser.inputs.len(), bytes));
    }
});
