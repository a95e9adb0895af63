//! `chunkedgraph nblast` scores, searches and clusters neurons by their shapes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use analysis::nblast::{self, Clusters, Cut, Dotprops, Score, Scoring};
use anyhow::{Result, ensure};
use graph::Graph;
use serde_json::json;

use crate::flags::neurons::{Neuron, NeuronSource, map_neurons, roots_among};
use crate::flags::values;
use crate::input_files::{has_extension, parse_file};
use crate::output::{Output, csv};
use crate::storage::Storage;

/// The scores of this many pairs take about 6 GB of memory.
const MAX_PAIRS: usize = 400_000_000;
const EXTENSIONS: &[&str] = &["swc", "csv"];

#[derive(clap::Subcommand)]
pub(crate) enum Nblast {
    /// Score neurons against each other, and print the scores as CSV with a row for each query
    Scores {
        /// The neurons for the rows: ids in the --table, SWC files, CSV files of dotprops in micrometres, or
        /// folders of such files [default: all roots of the table]
        queries: Vec<PathBuf>,
        /// The neurons for the columns, given in the same way [default: the queries]
        #[arg(long, num_args = 1.., value_name = "NEURON")]
        targets: Vec<PathBuf>,
        #[command(flatten)]
        kind: Kind,
        #[command(flatten)]
        method: Method,
    },
    /// List the neurons that are most similar to a given one
    Search {
        /// The neuron to find matches for: an id in the --table, an SWC file, or a CSV file of dotprops in
        /// micrometres
        query: PathBuf,
        /// The neurons to search among: ids, files or folders [default: the table's roots near the query]
        #[arg(long, num_args = 1.., value_name = "NEURON", required_unless_present = "table")]
        among: Vec<PathBuf>,
        /// How many of the table's roots near the query to compare it with
        #[arg(long, value_name = "N", default_value_t = nblast::DEFAULT_CANDIDATES, conflicts_with = "among")]
        candidates: usize,
        /// How many of the best matches to list
        #[arg(long, value_name = "N", default_value_t = 10)]
        limit: usize,
        #[command(flatten)]
        kind: Kind,
        #[command(flatten)]
        method: Method,
    },
    /// Group neurons into candidate cell types by their shapes
    Cluster {
        /// The neurons to group: ids in the --table, SWC files, CSV files of dotprops in micrometres, or
        /// folders of such files [default: all roots of the table]
        neurons: Vec<PathBuf>,
        /// How many groups to make
        #[arg(long, value_name = "N", required_unless_present = "height", value_parser = clap::value_parser!(u32).range(1..))]
        clusters: Option<u32>,
        /// Instead of a number of groups, the height at which to cut the dendrogram of Ward's clustering. Two
        /// neurons join at one minus their score
        #[arg(long, conflicts_with = "clusters")]
        height: Option<f64>,
        #[command(flatten)]
        method: Method,
    },
}

#[derive(clap::Args)]
pub(crate) struct Kind {
    /// The kind of score: raw is the sum of the query's point matches, forward divides that by the query's
    /// score against itself, and mean averages forward in both directions
    #[arg(long, default_value = "mean", value_parser = values::one_of(Score::NAMES))]
    score: Score,
}

#[derive(clap::Args)]
pub(crate) struct Method {
    #[command(flatten)]
    source: NeuronSource,
    /// A CSV file with a score matrix, such as smat.fcwb from nat.nblast. Without one, matches are scored by
    /// a formula
    #[arg(long, value_name = "FILE")]
    matrix: Option<PathBuf>,
    /// Weight each match by how straight both neurons are at that point. Use it with a matrix made for that,
    /// such as smat_alpha.fcwb
    #[arg(long, requires = "matrix")]
    alpha: bool,
    /// The distance, in nanometres, over which the formula's score falls off
    #[arg(long, value_name = "NM", default_value_t = Scoring::DEFAULT_SIGMA_NM, value_parser = values::length, conflicts_with = "matrix")]
    sigma: f64,
    /// The distance, in nanometres, between the points that are sampled along each skeleton
    #[arg(long, value_name = "NM", default_value_t = Dotprops::DEFAULT_SPACING_NM, value_parser = values::length)]
    spacing: f64,
}

/// A comparison that is ready to run, with its table opened and its score matrix read.
struct Comparison<'a> {
    method: Method,
    graph: Option<Arc<Graph>>,
    scoring: Scoring,
    output: &'a Output,
}

impl<'a> Comparison<'a> {
    async fn new(method: Method, storage: &Storage, output: &'a Output) -> Result<Self> {
        let scoring = match &method.matrix {
            Some(path) => parse_file(path, Scoring::from_csv)?.with_alpha(method.alpha),
            None => Scoring::formula(method.sigma),
        };
        Ok(Self { graph: method.source.graph(storage).await?, method, scoring, output })
    }

    async fn neurons(&self, names: &[PathBuf]) -> Result<Vec<Neuron>> {
        self.method.source.neurons(self.graph.as_ref(), names, EXTENSIONS).await
    }

    async fn dotprops(&self, neurons: &[Neuron]) -> Result<Vec<Dotprops>> {
        let Method { source, spacing, .. } = &self.method;
        let roots = roots_among(neurons);
        let options = source.skeleton_options();
        let of_roots = match &self.graph {
            Some(graph) => {
                nblast::dotprops_of_roots(graph, &roots, options, *spacing, &self.output.progress()).await?
            }
            None => Vec::new(),
        };
        map_neurons(neurons, of_roots, |path: &Path| match has_extension(path, "csv") {
            true => parse_file(path, Dotprops::from_csv),
            false => Dotprops::of(&source.read_swc(path)?, *spacing)
                .map_err(|fault| anyhow::anyhow!("{}: {fault}", path.display())),
        })
    }

    /// Scores the queries against the targets, or against each other if there are no targets.
    async fn scores(
        &self,
        queries: &[Neuron],
        targets: Option<&[Neuron]>,
        kind: Score,
    ) -> Result<Vec<Vec<f64>>> {
        let pairs = queries.len().saturating_mul(targets.unwrap_or(queries).len());
        ensure!(
            pairs <= MAX_PAIRS,
            "that makes {pairs} pairs, and the limit is {MAX_PAIRS}: name fewer neurons"
        );
        let queries = self.dotprops(queries).await?;
        Ok(match targets {
            Some(targets) => nblast::scores(&queries, &self.dotprops(targets).await?, &self.scoring, kind),
            None => nblast::scores(&queries, &queries, &self.scoring, kind),
        })
    }

    async fn print_scores(&self, queries: &[PathBuf], targets: &[PathBuf], kind: Score) -> Result<()> {
        let queries = self.neurons(queries).await?;
        let targets = if targets.is_empty() { None } else { Some(self.neurons(targets).await?) };
        let scores = self.scores(&queries, targets.as_deref(), kind).await?;
        let [queries, targets] = [&queries, targets.as_ref().unwrap_or(&queries)]
            .map(|neurons| Vec::from_iter(neurons.iter().map(Neuron::name)));
        let row = |(name, scores): (&String, &Vec<f64>)| {
            Vec::from_iter(std::iter::once(name.clone()).chain(scores.iter().map(f64::to_string)))
        };
        let heading = [&["query".to_owned()], &targets[..]].concat();
        self.output.lazy_result(
            || csv(std::iter::once(heading).chain(queries.iter().zip(&scores).map(row))),
            || json!({"queries": queries, "targets": targets, "scores": scores}),
        );
        Ok(())
    }

    async fn search(
        &self,
        query: PathBuf,
        among: &[PathBuf],
        candidates: usize,
        limit: usize,
        kind: Score,
    ) -> Result<()> {
        let query = self.neurons(&[query]).await?;
        ensure!(query.len() == 1, "search for one neuron, not for a folder of {}", query.len());
        let query_dotprops = self.dotprops(&query).await?.remove(0);
        let targets = match &self.graph {
            Some(graph) if among.is_empty() => {
                let at = self.method.source.snapshot_time(graph).await?;
                let roots = nblast::candidates(graph, &query_dotprops, at, candidates).await?.into_iter();
                roots.filter(|root| !roots_among(&query).contains(root)).map(Neuron::Root).collect()
            }
            _ => self.neurons(among).await?,
        };
        let best = nblast::best(&query_dotprops, &self.dotprops(&targets).await?, &self.scoring, kind, limit)
            .into_iter();
        self.output
            .table(["neuron", "score"], best.map(|(at, score)| [json!(targets[at].name()), json!(score)]));
        Ok(())
    }

    async fn cluster(&self, names: &[PathBuf], cut: Cut) -> Result<()> {
        let neurons = self.neurons(names).await?;
        let found = Clusters::of(&self.scores(&neurons, None, Score::Mean).await?, cut);
        let names = Vec::from_iter(neurons.iter().map(Neuron::name));
        let rows =
            names.iter().zip(&found.clusters).map(|(name, cluster)| [name.clone(), cluster.to_string()]);
        self.output.lazy_result(
            || csv(std::iter::once(["neuron", "cluster"].map(String::from)).chain(rows)),
            || json!({"neurons": names, "clusters": found.clusters, "linkage": found.linkage}),
        );
        Ok(())
    }
}

impl Nblast {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        match self {
            Self::Scores { queries, targets, kind, method } => {
                Comparison::new(method, storage, output)
                    .await?
                    .print_scores(&queries, &targets, kind.score)
                    .await
            }
            Self::Search { query, among, candidates, limit, kind, method } => {
                Comparison::new(method, storage, output)
                    .await?
                    .search(query, &among, candidates, limit, kind.score)
                    .await
            }
            Self::Cluster { neurons, clusters, height, method } => {
                let cut = height.map_or(Cut::Count(clusters.unwrap_or(1) as usize), Cut::Height);
                Comparison::new(method, storage, output).await?.cluster(&neurons, cut).await
            }
        }
    }
}
