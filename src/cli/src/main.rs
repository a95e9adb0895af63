//! The `chunkedgraph` command.

mod copy;
mod demo;
mod export;
mod import;
mod mesh;
mod output;
mod serve;
mod storage;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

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
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Make a small dataset with errors to correct, and serve it
    Demo(demo::Demo),
    /// Make a table from a dataset in PyChunkedGraph's ingest format
    Import(import::Import),
    /// Make all meshes ahead of time. It goes on where it was stopped
    Mesh(mesh::Mesh),
    /// Serve all tables
    Serve(serve::Serve),
    /// Verify that a table's roots are the connected components of its active edges
    Check {
        /// The table
        table: String,
    },
    /// Write a table's segmentation, or a neuron's mesh, to a file
    Export(export::Export),
    /// Copy a table with its history to another store, while edits go on
    Copy(copy::Copy),
    /// Copy a table with its history into a folder, while edits go on
    Backup(copy::Backup),
    /// Make a table from a backup
    Restore(copy::Restore),
}

async fn run(Arguments { storage, json, command }: Arguments) -> anyhow::Result<()> {
    let output = Output::new(json);
    match command {
        Command::Demo(demo) => demo.run(&storage, &output).await,
        Command::Import(import) => import.run(&storage, &output).await,
        Command::Mesh(mesh) => mesh.run(&storage, &output).await,
        Command::Serve(serve) => serve.run(&storage, &output).await,
        Command::Export(export) => export.run(&storage, &output).await,
        Command::Copy(copy) => copy.run(&storage, &output).await,
        Command::Backup(backup) => backup.run(&storage, &output).await,
        Command::Restore(restore) => restore.run(&storage, &output).await,
        Command::Check { table } => {
            let counts = storage.table(&table).await?.check(&output.progress()).await?;
            output.counts(&table, "is sound", counts);
            Ok(())
        }
    }
}

#[tokio::main]
async fn main() -> ExitCode {
    match run(Arguments::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", format!("{error:#}").replace('\n', " "));
            ExitCode::FAILURE
        }
    }
}
