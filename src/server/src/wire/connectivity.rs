//! Requests and replies about the synapses between neurons.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::ids::{ReplyId, ReplyIds};
use super::parameters::Time;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct SynapsesQuery {
    /// The moment to look at. The default is the present.
    #[param(inline)]
    pub timestamp: Option<Time>,
    /// The number or the name of a release to read. It cannot be combined with `timestamp`.
    pub version: Option<String>,
    /// The annotation table to read. The default is the main table of synapses.
    pub synapse_table: Option<String>,
}

/// A neuron that another has synapses with.
#[derive(Serialize, ToSchema)]
pub(crate) struct Partner {
    pub root_id: ReplyId,
    pub synapses: u64,
}

/// A neuron's partners. In each list, the one with the most synapses comes first.
#[derive(Serialize, ToSchema)]
pub(crate) struct Partners {
    pub inputs: Vec<Partner>,
    pub outputs: Vec<Partner>,
}

/// The numbers of synapses among some neurons.
#[derive(Serialize, ToSchema)]
pub(crate) struct ConnectivityMatrix {
    pub root_ids: ReplyIds,
    /// There is one row for each presynaptic neuron, and one column for each postsynaptic one.
    pub synapses: Vec<Vec<u64>>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct AccuracyQuery {
    /// The moment of the earlier version. The default is the import.
    #[param(inline)]
    pub timestamp_past: Option<Time>,
}

/// How the synapses of an earlier version of a neuron agree with those of the later one.
#[derive(Serialize, ToSchema)]
pub(crate) struct Agreement {
    /// The number of synapses of the earlier version.
    pub earlier: u64,
    /// The number of synapses of the later version.
    pub later: u64,
    /// The number of synapses that both have.
    pub shared: u64,
    /// This is `shared / earlier`, or null if the earlier version has none.
    #[schema(required)]
    pub precision: Option<f64>,
    /// This is `shared / later`, or null if the later version has none.
    #[schema(required)]
    pub recall: Option<f64>,
    /// The harmonic mean of precision and recall.
    #[schema(required)]
    pub f1: Option<f64>,
}

impl From<synapses::Agreement> for Agreement {
    fn from(
        synapses::Agreement { earlier, later, shared, precision, recall, f1, .. }: synapses::Agreement,
    ) -> Self {
        Self { earlier, later, shared, precision, recall, f1 }
    }
}

/// How right a neuron's synapses were before it was proofread.
#[derive(Serialize, ToSchema)]
pub(crate) struct SynapseAccuracy {
    /// The root that stands for the neuron at the earlier time.
    #[schema(required)]
    pub earlier_root: Option<ReplyId>,
    pub all: Agreement,
    pub inputs: Agreement,
    pub outputs: Agreement,
}
