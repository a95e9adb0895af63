//! CAVE's L2 cache, which gives the measures of L2 nodes.

use analysis::Measures;
use axum::extract::State;
use volume::Resolution;

use crate::auth::Caller;
use crate::auth::Permission::{Anyone, View};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Query, Table};
use crate::http::reply::Json;
use crate::routing::{Route, Work, get, post};
use crate::state::AppState;
use crate::wire::common::{Number, keyed};
use crate::wire::l2cache::{L2Cache, L2Caches, L2Ids, Measure, MeasureTypes, MeasuresByNode, MeasuresQuery};

/// A reply takes about 2 kB of memory for each node.
const MOST_NODES: usize = 250_000;

struct Attribute {
    name: &'static str,
    numpy_type: &'static str,
    value: fn(&Measures, Resolution) -> Option<Measure>,
}

// CAVE gives sizes and positions as whole numbers, and so do we where the resolution allows it.
const ATTRIBUTES: &[Attribute] = &[
    Attribute {
        name: "size_nm3",
        numpy_type: "float64",
        value: |node, resolution| {
            Some(Measure::Scalar(Number::whole_if_possible(volume_nm3(node, resolution))))
        },
    },
    Attribute {
        name: "area_nm2",
        numpy_type: "float64",
        value: |node, _| Some(Measure::Scalar(Number::whole_if_possible(node.area_nm2))),
    },
    Attribute {
        name: "max_dt_nm",
        numpy_type: "float32",
        value: |node, _| Some(Measure::Scalar(real(node.max_depth_nm))),
    },
    Attribute {
        name: "mean_dt_nm",
        numpy_type: "float32",
        value: |node, _| Some(Measure::Scalar(real(node.mean_depth_nm))),
    },
    Attribute {
        name: "rep_coord_nm",
        numpy_type: "float64",
        value: |node, resolution| {
            Some(Measure::Vector(node.core_nm(resolution).0.map(Number::whole_if_possible)))
        },
    },
    Attribute {
        name: "chunk_intersect_count",
        numpy_type: "uint32",
        value: |node, _| {
            Some(Measure::Matrix(
                node.on_faces.map(|side| side.map(|count| Number::Whole(count.into()))).into(),
            ))
        },
    },
    Attribute {
        name: "pca",
        numpy_type: "float32",
        value: |node, _| Some(Measure::Matrix(node.axes?.directions.map(|axis| axis.map(real)).into())),
    },
    Attribute {
        name: "pca_val",
        numpy_type: "float32",
        value: |node, _| Some(Measure::Vector(node.axes?.spreads.map(real))),
    },
];

pub(super) fn routes() -> Vec<Route> {
    vec![
        get(
            "/l2cache/api/v1/table_mapping",
            Anyone,
            "The tables that you may see, which all have measures",
            caches,
        ),
        get(
            "/l2cache/api/v1/attribute_metadata",
            Anyone,
            "The names and types of the measures",
            measure_types,
        ),
        post("/l2cache/api/v1/table/{table}/attributes", View, "The measures of L2 nodes", measures)
            .runs_as(Work::Analysis),
    ]
}

fn real(number: f32) -> Number {
    Number::Real(number.into())
}

pub(super) fn volume_nm3(node: &Measures, resolution: Resolution) -> f64 {
    node.voxels as f64 * resolution.0.iter().product::<f64>()
}

async fn caches(State(app): State<AppState>, caller: Caller) -> Result<Json<L2Caches>> {
    let names = app.authorizer.visible_tables(&caller).await?;
    Ok(Json(L2Caches(keyed(names.iter().map(|name| (name, L2Cache { l2cache_id: name.clone() }))))))
}

async fn measure_types() -> Result<Json<MeasureTypes>> {
    let types = ATTRIBUTES.iter().map(|attribute| (attribute.name, attribute.numpy_type.to_owned()));
    Ok(Json(MeasureTypes(keyed(types))))
}

fn attribute_named(name: &str) -> Result<&'static Attribute> {
    ATTRIBUTES.iter().find(|attribute| attribute.name == name.trim()).ok_or_else(|| {
        let names = Vec::from_iter(ATTRIBUTES.iter().map(|attribute| attribute.name)).join(", ");
        ApiError::bad_request(format!("attribute_names may hold {names}, but not {name:?}"))
    })
}

async fn measures(
    Table(graph): Table,
    Query(query): Query<MeasuresQuery>,
    Json(body): Json<L2Ids>,
) -> Result<Json<MeasuresByNode>> {
    let wanted: Vec<&Attribute> = match query.attribute_names.filter(|names| !names.is_empty()) {
        Some(names) => names.split(',').map(attribute_named).collect::<Result<_>>()?,
        None => ATTRIBUTES.iter().collect(),
    };
    let ids = body.l2_ids.into_nodes();
    if ids.len() > MOST_NODES {
        return Err(ApiError::bad_request(format!("ask for at most {MOST_NODES} nodes at a time")));
    }
    let resolution = graph.layout().resolution();
    let values = |node: Option<&Measures>| {
        keyed(
            wanted
                .iter()
                .filter_map(|attribute| Some((attribute.name, (attribute.value)(node?, resolution)?))),
        )
    };
    let nodes = analysis::measures(&graph, &ids).await?;
    Ok(Json(MeasuresByNode(keyed(ids.iter().zip(nodes.iter().map(|node| values(node.as_deref())))))))
}
