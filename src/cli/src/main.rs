//! The `chunkedgraph` command.

mod copy;
mod demo;
mod draft;
mod evaluate;
mod export;
mod flood;
mod import;
mod ingest;
mod measure;
mod mesh;
mod models;
mod nblast;
mod neurons;
mod output;
mod preparing;
mod release;
mod serve;
mod settings;
mod storage;
mod synapses;
mod token;
mod values;

use std::os::unix::process::CommandExt;
use std::process::ExitCode;

use ::ingest::TELEMETRY_SWITCH;
use anyhow::Context;
use clap::{CommandFactory, Parser, Subcommand};

use crate::output::Output;
use crate::storage::Storage;

/// Meshing makes many short-lived buffers, on which the usual allocator spends a tenth of the time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A proofreading backend for connectomics.
#[derive(Parser)]
#[command(name = "chunkedgraph", version)]
struct Arguments {
    #[command(flatten)]
    storage: Storage,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
    /// A YAML file of the options of all commands and of serve. Variables such as CHUNKEDGRAPH_DATA set them too
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<std::path::PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Make a small image with errors to correct, segment it, and serve it
    Demo(demo::Demo),
    /// Make a table from a dataset in PyChunkedGraph's ingest format
    Import(import::Import),
    /// Make a table from an image, from affinities or from labels
    Ingest(Box<ingest::Ingest>),
    /// Fill one object with a flood-filling network, to try it on an image
    Flood(Box<flood::Flood>),
    /// Score a table against true labels or skeletons, or a neuron's synapses against their later state
    Evaluate(evaluate::Evaluate),
    /// Make all meshes ahead of time. It goes on where it was stopped
    Mesh(mesh::Mesh),
    /// Measure all layer-2 nodes ahead of time. It goes on where it was stopped
    Measure(measure::Measure),
    /// Print the cable length, branch points and tips of roots or SWC files
    Cable(measure::Cable),
    /// Compare the shapes of neurons
    #[command(subcommand)]
    Nblast(nblast::Nblast),
    /// Serve all tables
    Serve(serve::Serve),
    /// Print a new API token for a user
    Token(token::Token),
    /// Make a sandbox of a table, at once and in no space. Its edits never touch the original
    Fork(copy::Fork),
    /// Import synapses or other points
    #[command(subcommand)]
    Synapses(synapses::Synapses),
    /// Make a numbered version of all annotation tables, with their roots at one moment
    Release(release::Release),
    /// Verify that a table's roots are the connected components of its active edges
    Check {
        /// The table
        table: String,
    },
    /// Write a table's segmentation, a neuron's mesh, skeletons, or neuPrint's files
    Export(export::Export),
    /// Copy a table with its history to another store, while edits go on
    Copy(copy::Copy),
    /// Copy a table with its history into a folder, while edits go on
    Backup(copy::Backup),
    /// Make a table from a backup
    Restore(copy::Restore),
    /// Print the script that makes a shell complete these commands
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Replaces this process with one whose environment says so. Changing our own would be `unsafe`.
fn turn_off_telemetry() -> anyhow::Result<()> {
    if std::env::var_os(TELEMETRY_SWITCH).is_some_and(|value| value == "1") {
        return Ok(());
    }
    let mut again = std::process::Command::new(std::env::current_exe()?);
    let failure = again.args(std::env::args_os().skip(1)).env(TELEMETRY_SWITCH, "1").exec();
    Err(failure).with_context(|| format!("cannot restart with {TELEMETRY_SWITCH}=1, so set it yourself"))
}

async fn run() -> anyhow::Result<()> {
    let Arguments { storage, json, command, .. } =
        Arguments::parse_from(settings::arguments(&Arguments::command())?);
    if matches!(command, Command::Demo(_) | Command::Ingest(_) | Command::Flood(_)) {
        turn_off_telemetry()?;
    }
    let output = Output::new(json);
    match command {
        Command::Demo(demo) => demo.run(&storage, &output).await,
        Command::Import(import) => import.run(&storage, &output).await,
        Command::Ingest(ingest) => ingest.run(&storage, &output).await,
        Command::Flood(flood) => flood.run(&output),
        Command::Evaluate(evaluate) => evaluate.run(&storage, &output).await,
        Command::Mesh(mesh) => mesh.run(&storage, &output).await,
        Command::Measure(measure) => measure.run(&storage, &output).await,
        Command::Cable(cable) => cable.run(&storage, &output).await,
        Command::Nblast(nblast) => nblast.run(&storage, &output).await,
        Command::Serve(serve) => serve.run(&storage, &output).await,
        Command::Token(token) => token.run(&storage, &output).await,
        Command::Fork(fork) => fork.run(&storage, &output).await,
        Command::Synapses(synapses) => synapses.run(&storage, &output).await,
        Command::Release(release) => release.run(&storage, &output).await,
        Command::Export(export) => export.run(&storage, &output).await,
        Command::Copy(copy) => copy.run(&storage, &output).await,
        Command::Backup(backup) => backup.run(&storage, &output).await,
        Command::Restore(restore) => restore.run(&storage, &output).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "chunkedgraph", &mut script);
            Ok(std::io::Write::write_all(&mut std::io::stdout(), &script)?)
        }
        Command::Check { table } => {
            let counts = storage.table(&table).await?.check(&output.progress()).await?;
            output.counts(&table, "is sound", counts);
            Ok(())
        }
    }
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
