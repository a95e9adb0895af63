//! `chunkedgraph nblast`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use analysis::nblast::{self, Cloud, Clusters, Cut, Score, Scoring};
use anyhow::{Result, ensure};
use graph::Graph;
use serde_json::json;

use crate::neurons::{Neuron, Origin, for_each, has_extension, parsed, roots_among};
use crate::output::csv;
use crate::{Output, Storage, values};

/// Their scores take about 6 GB.
const MOST_PAIRS: usize = 400_000_000;
const EXTENSIONS: &[&str] = &["swc", "csv"];

/// A neuron is an id, an SWC file, a CSV file of dotprops in micrometres, or a folder of such files.
#[derive(clap::Subcommand)]
pub(crate) enum Nblast {
    /// Print the scores of neurons as CSV, with a row for each query
    Scores {
        /// Ids, SWC files, CSV files of dotprops, and folders of them [default: all roots of the table]
        queries: Vec<PathBuf>,
        /// The same, for the columns [default: the queries]
        #[arg(long, num_args = 1.., value_name = "NEURON")]
        targets: Vec<PathBuf>,
        #[command(flatten)]
        kind: Kind,
        #[command(flatten)]
        method: Method,
    },
    /// List the neurons that are most like one
    Search {
        /// An id, an SWC file, or a CSV file of dotprops
        query: PathBuf,
        /// Where to look: ids, files and folders [default: the table's roots near the query]
        #[arg(long, num_args = 1.., value_name = "NEURON", required_unless_present = "table")]
        among: Vec<PathBuf>,
        /// How many of the table's roots to compare
        #[arg(long, value_name = "N", default_value_t = nblast::USUAL_CANDIDATES, conflicts_with = "among")]
        candidates: usize,
        /// How many to list
        #[arg(long, value_name = "N", default_value_t = 10)]
        limit: usize,
        #[command(flatten)]
        kind: Kind,
        #[command(flatten)]
        method: Method,
    },
    /// Group neurons into candidate cell types
    Cluster {
        /// Ids, SWC files, CSV files of dotprops, and folders of them [default: all roots of the table]
        neurons: Vec<PathBuf>,
        /// How many groups to make
        #[arg(long, value_name = "N", required_unless_present = "height", value_parser = clap::value_parser!(u32).range(1..))]
        clusters: Option<u32>,
        /// Or the height at which to cut Ward's tree. Two neurons join at one minus their score
        #[arg(long, conflicts_with = "clusters")]
        height: Option<f64>,
        #[command(flatten)]
        method: Method,
    },
}

#[derive(clap::Args)]
pub(crate) struct Kind {
    /// The sum of the query's matches (raw), over its sum with itself (forward), or the mean of that both ways
    #[arg(long, default_value = "mean", value_parser = values::one_of(Score::NAMES))]
    score: Score,
}

#[derive(clap::Args)]
pub(crate) struct Method {
    #[command(flatten)]
    origin: Origin,
    /// A score matrix as CSV, such as nat.nblast's smat.fcwb. Without one, a formula scores
    #[arg(long, value_name = "FILE")]
    matrix: Option<PathBuf>,
    /// Weigh matches by how straight both neurons are there, for a matrix such as smat_alpha.fcwb
    #[arg(long, requires = "matrix")]
    alpha: bool,
    /// For the formula: the scale of distances that still match
    #[arg(long, value_name = "NM", default_value_t = Scoring::USUAL_SIGMA_NM, value_parser = values::length, conflicts_with = "matrix")]
    sigma: f64,
    /// The distance between the points that stand for a skeleton
    #[arg(long, value_name = "NM", default_value_t = Cloud::USUAL_SPACING_NM, value_parser = values::length)]
    spacing: f64,
}

/// A method whose table and matrix are open.
struct Bench<'a> {
    method: Method,
    graph: Option<Arc<Graph>>,
    scoring: Scoring,
    output: &'a Output,
}

impl<'a> Bench<'a> {
    async fn new(method: Method, storage: &Storage, output: &'a Output) -> Result<Self> {
        let scoring = match &method.matrix {
            Some(path) => parsed(path, Scoring::from_csv)?.with_alpha(method.alpha),
            None => Scoring::formula(method.sigma),
        };
        Ok(Self { graph: method.origin.graph(storage).await?, method, scoring, output })
    }

    async fn neurons(&self, names: &[PathBuf]) -> Result<Vec<Neuron>> {
        self.method.origin.neurons(self.graph.as_ref(), names, EXTENSIONS).await
    }

    async fn clouds(&self, neurons: &[Neuron]) -> Result<Vec<Cloud>> {
        let Method { origin, spacing, .. } = &self.method;
        let roots = roots_among(neurons);
        let tracing = origin.skeletonizing.tracing();
        let of_roots = match &self.graph {
            Some(graph) => nblast::clouds(graph, &roots, tracing, *spacing, &self.output.progress()).await?,
            None => Vec::new(),
        };
        for_each(neurons, of_roots, |path: &Path| match has_extension(path, "csv") {
            true => parsed(path, Cloud::from_csv),
            false => Cloud::of(&origin.unit.read(path)?, *spacing)
                .map_err(|fault| anyhow::anyhow!("{}: {fault}", path.display())),
        })
    }

    /// Without targets, the queries are compared with each other.
    async fn scores(
        &self,
        queries: &[Neuron],
        targets: Option<&[Neuron]>,
        kind: Score,
    ) -> Result<Vec<Vec<f64>>> {
        let pairs = queries.len().saturating_mul(targets.unwrap_or(queries).len());
        ensure!(
            pairs <= MOST_PAIRS,
            "that makes {pairs} pairs, and the limit is {MOST_PAIRS}: name fewer neurons"
        );
        let queries = self.clouds(queries).await?;
        Ok(match targets {
            Some(targets) => nblast::scores(&queries, &self.clouds(targets).await?, &self.scoring, kind),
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
        self.output.either(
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
        let cloud = self.clouds(&query).await?.remove(0);
        let targets = match &self.graph {
            Some(graph) if among.is_empty() => {
                let at = values::moment(graph, self.method.origin.at).await?;
                let roots = nblast::candidates(graph, &cloud, at, candidates).await?.into_iter();
                roots.filter(|root| !roots_among(&query).contains(root)).map(Neuron::Root).collect()
            }
            _ => self.neurons(among).await?,
        };
        let best =
            nblast::best(&cloud, &self.clouds(&targets).await?, &self.scoring, kind, limit).into_iter();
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
        self.output.either(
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
                Bench::new(method, storage, output).await?.print_scores(&queries, &targets, kind.score).await
            }
            Self::Search { query, among, candidates, limit, kind, method } => {
                Bench::new(method, storage, output)
                    .await?
                    .search(query, &among, candidates, limit, kind.score)
                    .await
            }
            Self::Cluster { neurons, clusters, height, method } => {
                let cut = height.map_or(Cut::Count(clusters.unwrap_or(1) as usize), Cut::Height);
                Bench::new(method, storage, output).await?.cluster(&neurons, cut).await
            }
        }
    }
}
