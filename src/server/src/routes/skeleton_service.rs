//! CAVE's skeleton service. No request has to wait for a queue, since a missing skeleton is made at once.

use std::io::Write;
use std::sync::Arc;

use analysis::{Basis, Skeleton};
use axum::response::Response;
use graph::{NodeId, in_parallel};
use serde_json::{Value, json};

use super::skeletons::{self, as_json};
use crate::auth::Permission::{Anyone, Describe, View, ViewNode};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply::{self, BINARY};
use crate::request::id_in_path;
use crate::route::{Route, route};

/// The release whose protocol we speak. CAVEclient enables calls by it.
const SERVICE_VERSION: &str = "0.23.9";
/// They differ in what the original leaves out. We give the fullest for all.
const FORMS: [i8; 6] = [-1, 0, 1, 2, 3, 4];
const MOST_ROOTS: usize = 10_000;

pub(super) fn routes() -> Vec<Route> {
    let at = |method: &str, path: &str| format!("{method} /skeletoncache/api/v1/{{table}}/{path}");
    let file = |path: &str| at("GET", &format!("precomputed/skeleton/{path}"));
    vec![
        route("GET /skeletoncache/api/version", Anyone, "The skeleton service's version", async |_| {
            Ok(reply::json(&json!(SERVICE_VERSION)))
        }),
        route("GET /skeletoncache/api/versions", Anyone, "The versions of a skeleton's form", async |_| {
            Ok(reply::json(&json!(FORMS)))
        }),
        route(&file("info"), Describe, "The form of precomputed skeletons", skeletons::info),
        route(&file("{form}/info"), Describe, "The same", skeletons::info),
        route(&file("get_refusal_list"), View, "Says that no root is refused", async |_| {
            Ok(reply::bytes(BINARY, gzipped(b"")))
        })
        .gives(BINARY),
        route(&file("query_cache/{form}/{prefixes}/{limit}"), View, "The skeletons that are stored", stored),
        route(&file("{id}"), ViewNode, "A precomputed skeleton", skeletons::precomputed).gives(BINARY),
        route(&file("{form}/{id}"), ViewNode, "The same", skeletons::precomputed).gives(BINARY),
        route(&file("{form}/{id}/{encoding}"), ViewNode, "A skeleton, gzipped", one).gives(BINARY),
        route(&at("GET", "async/get_skeleton/{form}/{id}/{encoding}"), ViewNode, "The same", one)
            .gives(BINARY),
        route(&at("POST", "precomputed/skeleton/exists"), View, "Whether skeletons are stored", exist)
            .takes("is_binary")
            .reads("NodeIds"),
        route(
            &at("POST", "bulk/gen_skeletons"),
            View,
            "Makes and stores skeletons, and says that 0 seconds are left",
            async |call| kept(call, call.request.node_ids()?).await.map(|_| reply::json(&json!(0.0))),
        )
        .takes("is_binary")
        .reads("NodeIds"),
        route(
            &at("GET", "bulk/get_skeletons/{form}/{encoding}/{generate}/{ids}"),
            View,
            "Skeletons, in hexadecimal",
            async |call| {
                many(
                    call,
                    call.part("ids")
                        .split(',')
                        .map(|id| id_in_path(id).map(NodeId))
                        .collect::<Result<_>>()?,
                )
                .await
            },
        ),
        route(&at("POST", "bulk/get_cached_skeletons/{form}/{encoding}"), View, "The same", async |call| {
            many(call, call.request.node_ids()?).await
        })
        .takes("is_binary")
        .reads("NodeIds"),
    ]
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut zip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zip.write_all(bytes).and_then(|()| zip.finish()).expect("writing to memory works")
}

fn wants_swc(call: &Call) -> Result<bool> {
    match call.part("encoding") {
        "flatdict" => Ok(false),
        "swccompressed" | "swc" => Ok(true),
        other => Err(ApiError::bad(format!("the format must be flatdict or swccompressed, not {other:?}"))),
    }
}

fn flat_dict(call: &Call, root: NodeId, skeleton: &Skeleton) -> Vec<u8> {
    let mut dict = as_json(call, skeleton);
    dict["meta"] = json!({"root_id": root.0, "datastack_name": call.graph().name(), "skeleton_version": 4});
    gzipped(dict.to_string().as_bytes())
}

async fn one(call: &Call) -> Result<Response> {
    let root = call.node()?;
    let wants_swc = wants_swc(call)?;
    let skeleton = analysis::keep_skeleton(call.graph(), root, Basis::Graph).await?;
    let file =
        if wants_swc { gzipped(skeleton.swc_lines().as_bytes()) } else { flat_dict(call, root, &skeleton) };
    Ok(reply::bytes(BINARY, file))
}

fn limited(ids: Vec<NodeId>) -> Result<Vec<NodeId>> {
    let few = Some(ids).filter(|ids| ids.len() <= MOST_ROOTS);
    few.ok_or_else(|| ApiError::bad(format!("ask for at most {MOST_ROOTS} skeletons at a time")))
}

/// Ids that are not of roots are left out.
async fn kept(call: &Call, ids: Vec<NodeId>) -> Result<Vec<(NodeId, Arc<Skeleton>)>> {
    let ids = graph::distinct(limited(ids)?);
    let mut found = Vec::new();
    let roots = ids.iter().zip(call.graph().lives(&ids).await?).filter_map(|(&id, life)| life.map(|_| id));
    let keep = |root| {
        let graph = call.graph().clone();
        async move { analysis::keep_skeleton(&graph, root, Basis::Graph).await.map(|skeleton| (root, skeleton)) }
    };
    in_parallel(roots, keep, |one| found.push(one)).await?;
    found.sort_unstable_by_key(|one| one.0);
    Ok(found)
}

/// Here clients expect SWC as it is, whatever its name says.
async fn many(call: &Call, ids: Vec<NodeId>) -> Result<Response> {
    let wants_swc = wants_swc(call)?;
    let entry = |(root, skeleton): (NodeId, Arc<Skeleton>)| {
        let file =
            if wants_swc { skeleton.swc_lines().into_bytes() } else { flat_dict(call, root, &skeleton) };
        let digits = file
            .iter()
            .flat_map(|byte| [byte >> 4, byte & 15])
            .filter_map(|digit| char::from_digit(digit.into(), 16));
        (root, Value::String(digits.collect()))
    };
    Ok(reply::json(&reply::object(kept(call, ids).await?.into_iter().map(entry))))
}

async fn exist(call: &Call) -> Result<Response> {
    let mut answers = Vec::new();
    for root in limited(call.request.node_ids()?)? {
        answers.push((root, analysis::is_skeleton_kept(call.graph(), root).await?.into()));
    }
    Ok(reply::json(&reply::object(answers)))
}

/// A prefix or a limit of 0 stands for all.
async fn stored(call: &Call) -> Result<Response> {
    let limit = Some(call.number("limit")? as usize).filter(|&limit| limit > 0).unwrap_or(usize::MAX);
    let fits =
        |name: &String| call.part("prefixes").split(',').any(|start| start == "0" || name.starts_with(start));
    let roots = analysis::kept_skeletons(call.graph()).await?;
    let names = Vec::from_iter(roots.iter().map(NodeId::to_string).filter(fits));
    Ok(reply::json(&json!({"num_found": names.len(), "files": names[..limit.min(names.len())]})))
}
