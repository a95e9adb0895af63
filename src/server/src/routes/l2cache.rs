//! CAVE's L2 cache: the measures of layer-2 nodes.

use analysis::Measures;
use axum::response::Response;
use serde::Deserialize;
use serde_json::{Value, json};
use volume::Resolution;

use super::discovery::visible_tables;
use crate::auth::Permission::{Anyone, View};
use crate::body::{Id, List};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;
use crate::route::{Route, route};

/// A reply takes about 2 kB of memory for each.
const MOST_NODES: usize = 250_000;

/// Its name, its type in NumPy, and its value.
type Attribute = (&'static str, &'static str, fn(&Measures, Resolution) -> Option<Value>);

const ATTRIBUTES: &[Attribute] = &[
    ("size_nm3", "float64", |node, resolution| Some(amount(volume_nm3(node, resolution)))),
    ("area_nm2", "float64", |node, _| Some(amount(node.area_nm2))),
    ("max_dt_nm", "float32", |node, _| Some(json!(node.max_depth_nm))),
    ("mean_dt_nm", "float32", |node, _| Some(json!(node.mean_depth_nm))),
    ("rep_coord_nm", "float64", |node, resolution| {
        Some(node.core_nm(resolution).0.map(amount).into_iter().collect())
    }),
    ("chunk_intersect_count", "uint32", |node, _| Some(json!(node.on_faces))),
    ("pca", "float32", |node, _| node.axes.map(|axes| json!(axes.directions))),
    ("pca_val", "float32", |node, _| node.axes.map(|axes| json!(axes.spreads))),
];

pub(super) fn routes() -> Vec<Route> {
    vec![
        route(
            "GET /l2cache/api/v1/table_mapping",
            Anyone,
            "The tables that you may see, which all have measures",
            async |call| {
                let entry = |name: String| (name.clone(), json!({"l2cache_id": name}));
                Ok(reply::json(&reply::object(visible_tables(call).await?.into_iter().map(entry))))
            },
        ),
        route(
            "GET /l2cache/api/v1/attribute_metadata",
            Anyone,
            "The names and types of the measures",
            async |_| {
                Ok(reply::json(&reply::object(ATTRIBUTES.iter().map(|&(name, kind, _)| (name, kind.into())))))
            },
        ),
        route(
            "POST /l2cache/api/v1/table/{table}/attributes",
            View,
            "The measures of layer-2 nodes",
            attributes,
        )
        .takes("attribute_names")
        .reads("Layer2Ids"),
    ]
}

pub(super) fn volume_nm3(node: &Measures, resolution: Resolution) -> f64 {
    node.voxels as f64 * resolution.0.iter().product::<f64>()
}

/// CAVE's are whole numbers, and so are ours where the resolution allows it.
fn amount(number: f64) -> Value {
    if number.fract() == 0.0 && number.abs() < 1e18 { json!(number as i64) } else { json!(number) }
}

async fn attributes(call: &Call) -> Result<Response> {
    #[derive(Deserialize)]
    struct Body {
        l2_ids: List<Id>,
    }
    let named = |name: &str| {
        ATTRIBUTES.iter().find(|attribute| attribute.0 == name.trim()).ok_or_else(|| {
            let names = Vec::from_iter(ATTRIBUTES.iter().map(|attribute| attribute.0)).join(", ");
            ApiError::bad(format!("attribute_names may hold {names}, but not {name:?}"))
        })
    };
    let wanted: Vec<&Attribute> = match call.request.text("attribute_names").filter(|names| !names.is_empty())
    {
        Some(names) => names.split(',').map(named).collect::<Result<_>>()?,
        None => ATTRIBUTES.iter().collect(),
    };
    let ids = call.request.json::<Body>()?.l2_ids.nodes();
    let resolution = call.graph().layout().resolution();
    if ids.len() > MOST_NODES {
        return Err(ApiError::bad(format!("ask for at most {MOST_NODES} nodes at a time")));
    }
    let entry = |node: Option<&Measures>| {
        reply::object(wanted.iter().filter_map(|(name, _, value)| Some((name, value(node?, resolution)?))))
    };
    let nodes = analysis::measures(call.graph(), &ids).await?;
    Ok(reply::json(&reply::object(ids.iter().zip(nodes.iter().map(|node| entry(node.as_deref()))))))
}
