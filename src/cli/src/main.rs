//! The `chunkedgraph` program, which parses the command line and runs one command.

mod atomic_file;
mod clock;
mod commands;
mod config;
mod confirm;
mod flags;
mod input_files;
mod listen;
mod lookup;
mod output;
mod storage;

use std::os::unix::process::CommandExt;
use std::process::ExitCode;

use anyhow::Context;
use clap::{CommandFactory, Parser};
use ingest::TELEMETRY_SWITCH;

use crate::commands::Command;
use crate::output::Output;
use crate::storage::Storage;

/// Meshing makes many short-lived buffers, and would spend a tenth of its time in the system allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A proofreading backend for connectomics.
#[derive(Parser)]
#[command(name = "chunkedgraph", version)]
struct Arguments {
    #[command(flatten)]
    storage: Storage,
    /// Print the result as JSON instead of text
    #[arg(long, global = true)]
    json: bool,
    /// Read the global options and those of serve from this YAML file. Environment variables such as
    /// CHUNKEDGRAPH_DATA set them too
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<std::path::PathBuf>,
    #[command(subcommand)]
    command: Command,
}

/// Turns off ONNX Runtime's telemetry, which an environment variable controls.
///
/// Setting a variable in a running process would need `unsafe`, so this restarts the program with the
/// variable set.
fn turn_off_telemetry() -> anyhow::Result<()> {
    if std::env::var_os(TELEMETRY_SWITCH).is_some_and(|value| value == "1") {
        return Ok(());
    }
    let mut again = std::process::Command::new(std::env::current_exe()?);
    let failure = again.args(std::env::args_os().skip(1)).env(TELEMETRY_SWITCH, "1").exec();
    Err(failure).with_context(|| format!("cannot restart with {TELEMETRY_SWITCH}=1, so set it yourself"))
}

async fn run() -> anyhow::Result<()> {
    let Arguments { mut storage, json, command, .. } =
        Arguments::parse_from(config::arguments(&Arguments::command())?);
    if command.may_run_a_model() {
        turn_off_telemetry()?;
    }
    storage.set_retry_time(command.is_server());
    storage.set_records_times(command.records_times());
    command.run(&storage, &Output::new(json), Arguments::command()).await
}

#[tokio::main]
async fn main() -> ExitCode {
    match run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", format!("{error:#}").replace('\n', " "));
            ExitCode::FAILURE
        }
    }
}
