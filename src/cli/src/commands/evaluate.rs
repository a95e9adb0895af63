//! `chunkedgraph evaluate` scores a table against ground truth.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use graph::{Graph, Timestamp};
use serde_json::{Map, Value, json};
use volume::{Array, ArrayOptions, Axes};

use crate::flags::neurons::SwcUnit;
use crate::flags::values;
use crate::input_files::files_at;
use crate::lookup;
use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct Evaluate {
    /// The name of the table to score
    table: String,
    /// A volume of ground-truth labels, in any format that ingest reads. Voxels with label 0 are ignored
    #[arg(long, value_name = "PATH", required_unless_present_any = ["skeletons", "root"])]
    truth: Option<String>,
    /// The order of that volume's axes, if its file does not name them [default: zyx]
    #[arg(long)]
    axes: Option<Axes>,
    /// The voxel of the table at which the ground truth starts, if it covers only a part of the table
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i32>, allow_hyphen_values = true)]
    offset: Option<[i32; 3]>,
    /// Ground-truth skeletons, as SWC files or folders of them. Each file is one neuron
    #[arg(long, num_args = 1.., value_name = "PATH")]
    skeletons: Vec<PathBuf>,
    #[command(flatten)]
    unit: SwcUnit,
    /// Also count a root as falsely merged if it reaches this many nanometres from its skeleton. Use this if
    /// only some neurons were traced
    #[arg(long, value_name = "NM", value_parser = values::length, requires = "skeletons")]
    merge_distance: Option<f64>,
    /// The id of a proofread neuron. Its synapses serve as the ground truth for scoring an earlier version of
    /// it
    #[arg(long, value_name = "ID")]
    root: Option<u64>,
    /// The time of the earlier version of that neuron [default: before all edits]
    #[arg(long, value_name = "TIME", value_parser = values::time, requires = "root")]
    since: Option<Timestamp>,
    /// The annotation table to take that neuron's synapses from [default: the main synapse table]
    #[arg(long, value_name = "NAME", requires = "root")]
    synapse_table: Option<String>,
    /// Score the table as it was at this time: seconds since 1970, or a date and time such as
    /// 2026-01-31T12:00:00Z [default: now]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    at: Option<Timestamp>,
}

/// The result of one comparison, as a sentence and as a JSON object.
type Finding = (String, Value);

impl Evaluate {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let (graph, annotations) = storage.table_with_annotations(&self.table).await?;
        let at = lookup::snapshot_time(&graph, self.at).await?;
        let mut findings = Vec::new();
        if let Some(truth) = &self.truth {
            findings.push(self.by_labels(&graph, truth, at, storage, output).await?);
        }
        if !self.skeletons.is_empty() {
            findings.push(self.by_skeletons(&graph, at).await?);
        }
        if let Some(id) = self.root {
            let root = lookup::root_of(&graph, id, Some(at)).await?;
            let view = lookup::annotations_at(&graph, &annotations, self.at).await?;
            let table = lookup::synapse_table(&view, self.synapse_table.as_deref(), &self.table)?;
            let found = view.accuracy(&table, root, self.since.unwrap_or(Timestamp::ZERO)).await?;
            let earlier = found.earlier_root.with_context(|| format!("root {root} has no synapses"))?;
            let [precision, recall, f1] =
                [found.all.precision, found.all.recall, found.all.f1].map(Option::unwrap_or_default);
            let text = format!(
                "Root {earlier} had {} of the {} synapses of root {root}: precision {precision:.4}, recall {recall:.4}, F1 {f1:.4}.",
                found.all.shared, found.all.later
            );
            findings.push((text, json!({"synapses": found})));
        }
        let (lines, values): (Vec<String>, Vec<Value>) = findings.into_iter().unzip();
        let fields: Map<_, _> = values.iter().filter_map(Value::as_object).flat_map(Map::clone).collect();
        output.result(&lines.join("\n"), &fields.into());
        Ok(())
    }

    async fn by_skeletons(&self, graph: &Arc<Graph>, at: Timestamp) -> Result<Finding> {
        let files = self.skeletons.iter().map(|path| files_at(path, &["swc"])).collect::<Result<Vec<_>>>()?;
        // Duplicates are removed, because a skeleton that is given twice would seem to be merged with itself.
        let files =
            graph::distinct(files.concat().into_iter().map(|path| path.canonicalize().unwrap_or(path)));
        let truth = files.iter().map(|path| self.unit.read(path)).collect::<Result<Vec<_>>>()?;
        let found = analysis::run_length(graph, &truth, at, self.merge_distance).await?;
        let text = format!(
            "Expected run length {:.2} of at most {:.2} µm. Edge accuracy {:.2}%: {} correct, {} split, {} merged, {} omitted.",
            found.expected_run_length_nm / 1e3,
            found.max_run_length_nm / 1e3,
            found.edge_accuracy * 100.0,
            found.correct_edges,
            found.split_edges,
            found.merged_edges,
            found.omitted_edges
        );
        Ok((text, json!(found)))
    }

    async fn by_labels(
        &self,
        graph: &Arc<Graph>,
        truth: &str,
        at: Timestamp,
        storage: &Storage,
        output: &Output,
    ) -> Result<Finding> {
        ensure!(
            !truth.to_lowercase().ends_with(".swc"),
            "--truth takes labels: give SWC files to --skeletons"
        );
        let volume = graph.layout().bounds();
        let mut array_options = ArrayOptions::default();
        array_options.axes = self.axes.clone();
        array_options.resolution = Some(graph.layout().resolution());
        array_options.scratch = storage.scratch()?;
        let mut truth = Array::open(truth, &array_options)?;
        if let Some(offset) = self.offset {
            truth = truth.moved_to(offset.map(i64::from));
        } else if truth.bounds().shape() == volume.shape() {
            truth = truth.moved_to(volume.min);
        } else {
            ensure!(
                truth.resolution() == array_options.resolution,
                "{truth} has the shape {:?} in x, y, z, but the table has {:?}: see --offset and --axes",
                truth.bounds().shape(),
                volume.shape()
            );
        }
        ensure!(
            truth.bounds().intersect(&volume) == truth.bounds(),
            "{truth} covers {}, which is not within the table's {volume}",
            truth.bounds()
        );
        let scores = analysis::evaluate(graph, &truth, at, &output.progress()).await?;
        let text = format!(
            "VOI split {:.4} and merge {:.4} bits, adapted Rand error {:.4}, over {} voxels.",
            scores.voi_split, scores.voi_merge, scores.adapted_rand_error, scores.voxels
        );
        Ok((text, json!(scores)))
    }
}
