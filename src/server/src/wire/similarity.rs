//! Requests and replies of NBLAST, which scores how alike the shapes of neurons are.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::enums::{BasisName, ScoreName};
use super::ids::{ReplyId, ReplyIds};
use super::parameters::{Length, Time};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct NblastQuery {
    /// Which score to give. The default is the mean of both directions.
    #[param(inline)]
    pub score: Option<ScoreName>,
    /// What the skeletons are made from. The default is the graph of L2 nodes.
    #[param(inline)]
    pub basis: Option<BasisName>,
    /// The distance between the points that stand for a skeleton.
    #[param(inline)]
    pub spacing: Option<Length>,
    /// Score by the NBLAST formula with this scale of distances, in place of the server's setting.
    #[param(inline)]
    pub sigma: Option<Length>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct SearchQuery {
    /// The moment whose roots are searched. The default is the present.
    #[param(inline)]
    pub timestamp: Option<Time>,
    /// The most neurons to list. The default is 10.
    pub limit: Option<usize>,
    /// How many of the roots nearby are compared, up to 10,000.
    pub candidates: Option<usize>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct SwcQuery {
    /// The length of one unit in the SWC file.
    #[param(inline)]
    pub unit: Option<Length>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct ClustersQuery {
    /// Also group the neurons into this many clusters.
    pub clusters: Option<usize>,
}

/// A neuron and its score.
#[derive(Serialize, ToSchema)]
pub(crate) struct SimilarNeuron {
    pub root_id: ReplyId,
    pub score: f64,
}

/// The most similar neurons, with the best first.
#[derive(Serialize, ToSchema)]
pub(crate) struct SimilarNeurons {
    pub similar: Vec<SimilarNeuron>,
    /// How many neurons were compared.
    pub compared: usize,
}

/// The scores of some neurons with each other.
#[derive(Serialize, ToSchema)]
pub(crate) struct ScoreMatrix {
    /// The cluster of each neuron, if clusters were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub clusters: Option<Vec<usize>>,
    /// The tree of clusters as SciPy's linkage matrix, if clusters were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    #[schema(value_type = Option<Vec<(f64, f64, f64, f64)>>)]
    pub linkage: Option<Vec<(usize, usize, f64, usize)>>,
    pub root_ids: ReplyIds,
    /// There is one row for each query neuron, and one column for each target.
    pub scores: Vec<Vec<f64>>,
}
