//! Requests and replies of CAVE's L2 cache, which gives the measures of L2 nodes.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::common::Number;
use super::ids::Ids;

/// Names the cache that holds a table's measures.
#[derive(Serialize, ToSchema)]
pub(crate) struct L2Cache {
    pub l2cache_id: String,
}

/// The cache of each table.
#[derive(Serialize, ToSchema)]
pub(crate) struct L2Caches(pub IndexMap<String, L2Cache>);

/// The NumPy type of each measure.
#[derive(Serialize, ToSchema)]
pub(crate) struct MeasureTypes(pub IndexMap<String, String>);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct MeasuresQuery {
    /// Only these measures are given, separated by commas.
    pub attribute_names: Option<String>,
}

/// The L2 nodes to measure.
#[derive(Deserialize, ToSchema)]
pub(crate) struct L2Ids {
    /// At most 250,000 ids.
    pub l2_ids: Ids,
}

/// The value of one measure.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum Measure {
    Scalar(Number),
    Vector([Number; 3]),
    Matrix(Vec<[Number; 3]>),
}

/// The measures of each L2 node, by the node's id and then by name. An unknown node has none.
#[derive(Serialize, ToSchema)]
pub(crate) struct MeasuresByNode(pub IndexMap<String, IndexMap<String, Measure>>);
