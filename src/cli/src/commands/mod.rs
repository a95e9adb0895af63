//! Lists the commands and runs the chosen one. Each command has its flags and its code in a file of its own.
//!
//! The doc comments on commands and flags are the text of `--help`.

mod cable;
mod check;
mod copy;
mod delete;
mod demo;
mod evaluate;
mod export;
mod flood;
mod fork;
mod import;
mod ingest;
mod measure;
mod mesh;
mod nblast;
mod release;
mod repair_times;
mod serve;
mod synapses;
mod token;

use std::io::Write;

use anyhow::Result;

use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Generate a small example image with errors to correct, segment it, and serve it
    Demo(demo::Demo),
    /// Make a table from a dataset in PyChunkedGraph's ingest format
    Import(import::Import),
    /// Make a table from an electron-microscope image, from affinities, or from an existing segmentation
    Ingest(Box<ingest::Ingest>),
    /// Segment one object with a flood-filling network, to test the network on your image
    Flood(Box<flood::Flood>),
    /// Score a table against ground-truth labels or skeletons, or measure how proofreading changed a neuron's
    /// synapses
    Evaluate(evaluate::Evaluate),
    /// Make all meshes ahead of time, so that viewers need not wait. An interrupted run resumes
    Mesh(mesh::Mesh),
    /// Measure the size and shape of all layer-2 nodes ahead of time. An interrupted run resumes
    Measure(measure::Measure),
    /// Print the cable length and the numbers of branch points and tips of neurons in a table or in SWC files
    Cable(cable::Cable),
    /// Compare the shapes of neurons with NBLAST
    #[command(subcommand)]
    Nblast(nblast::Nblast),
    /// Serve all tables to Neuroglancer, the proofreading app and scripts
    Serve(serve::Serve),
    /// Create an API token for a user, and print it
    Token(token::Token),
    /// Make a sandbox of a table, in which edits never affect the original. No data is copied
    Fork(fork::Fork),
    /// Import synapses or other point annotations
    #[command(subcommand)]
    Synapses(synapses::Synapses),
    /// Make a release: a numbered, fixed version of all annotation tables, with their root ids at one time
    Release(release::Release),
    /// Check that a table is consistent: its roots must be the connected components of its active edges
    Check(check::Check),
    /// Write a table's segmentation, a neuron's mesh, skeletons, or the files for neuPrint
    Export(export::Export),
    /// Copy a table and its edit history to another store. Proofreading can continue meanwhile
    Copy(copy::Copy),
    /// Back up a table and its edit history into a folder. Proofreading can continue meanwhile
    Backup(copy::Backup),
    /// Restore a table from a backup
    Restore(copy::Restore),
    /// Delete a table or a sandbox for good, with its history, annotations, releases and files
    Delete(delete::Delete),
    /// Move edits that a fast clock has dated in the future back to the present
    RepairTimes(repair_times::RepairTimes),
    /// Print a script that lets your shell complete these commands with the Tab key
    Completions {
        /// The shell to write the script for
        shell: clap_complete::Shell,
    },
}

impl Command {
    /// Tells whether the command may load ONNX Runtime to run a neural network.
    pub(crate) fn may_run_a_model(&self) -> bool {
        matches!(self, Self::Demo(_) | Self::Ingest(_) | Self::Flood(_))
    }

    /// Tells whether the command may store the present time, and so needs a clock that is right.
    pub(crate) fn records_times(&self) -> bool {
        let analyses =
            matches!(self, Self::Evaluate(_) | Self::Measure(_) | Self::Cable(_) | Self::Nblast(_));
        let copies = matches!(self, Self::Export(_) | Self::Copy(_) | Self::Backup(_) | Self::Restore(_));
        !(analyses || copies || matches!(self, Self::Check(_) | Self::Mesh(_) | Self::Delete(_)))
    }

    pub(crate) fn is_server(&self) -> bool {
        matches!(self, Self::Demo(_) | Self::Serve(_))
    }

    /// Runs the command. `syntax` describes the whole command line, from which shell completions are
    /// generated.
    pub(crate) async fn run(
        self,
        storage: &Storage,
        output: &Output,
        mut syntax: clap::Command,
    ) -> Result<()> {
        match self {
            Self::Demo(demo) => demo.run(storage, output).await,
            Self::Import(import) => import.run(storage, output).await,
            Self::Ingest(ingest) => ingest.run(storage, output).await,
            Self::Flood(flood) => flood.run(output),
            Self::Evaluate(evaluate) => evaluate.run(storage, output).await,
            Self::Mesh(mesh) => mesh.run(storage, output).await,
            Self::Measure(measure) => measure.run(storage, output).await,
            Self::Cable(cable) => cable.run(storage, output).await,
            Self::Nblast(nblast) => nblast.run(storage, output).await,
            Self::Serve(serve) => serve.run(storage, output).await,
            Self::Token(token) => token.run(storage, output).await,
            Self::Fork(fork) => fork.run(storage, output).await,
            Self::Synapses(synapses) => synapses.run(storage, output).await,
            Self::Release(release) => release.run(storage, output).await,
            Self::Check(check) => check.run(storage, output).await,
            Self::Export(export) => export.run(storage, output).await,
            Self::Copy(copy) => copy.run(storage, output).await,
            Self::Backup(backup) => backup.run(storage, output).await,
            Self::Restore(restore) => restore.run(storage, output).await,
            Self::Delete(delete) => delete.run(storage, output).await,
            Self::RepairTimes(repair) => repair.run(storage, output).await,
            Self::Completions { shell } => {
                // The generator panics if it cannot write, so it writes to memory first.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut syntax, "chunkedgraph", &mut script);
                Ok(std::io::stdout().write_all(&script)?)
            }
        }
    }
}
