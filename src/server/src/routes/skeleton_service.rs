//! CAVE's skeleton service. A missing skeleton is made while its request waits.

use std::io::Write;
use std::sync::Arc;

use analysis::Basis;
use axum::extract::State;
use graph::{Graph, NodeId, in_parallel};

use super::skeletons;
use crate::auth::Caller;
use crate::auth::Permission::{Anyone, Describe, View, ViewNode};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Node, NodeList, Path, Table};
use crate::http::media::{BINARY, media};
use crate::http::parameters::parse_id;
use crate::http::reply::{Content, Json, RawJson};
use crate::http::spool;
use crate::routing::{Route, Work, get, post};
use crate::state::AppState;
use crate::wire::common::{ApiVersions, ServiceVersion, keyed};
use crate::wire::ids::IdStyle;
use crate::wire::skeletons::{
    BulkPath, EncodingPath, FlatDict, FlatDictMeta, SecondsLeft, Skeleton, SkeletonFiles, SkeletonsExist,
    StoredPath, StoredSkeletons,
};

/// The release of the service whose protocol we speak.
const SERVICE_VERSION: ServiceVersion = ServiceVersion("0.23.9");
/// CAVE's versions of the skeleton format differ in what they leave out. We give the fullest for all of them.
const FORMAT_VERSIONS: [i8; 6] = [-1, 0, 1, 2, 3, 4];
const MOST_ROOTS: usize = 10_000;
const SKELETONS_AT_ONCE: usize = 64;

media!(GzippedSkeleton, BINARY, "A gzipped file: the JSON of a Skeleton with a key `meta`, or SWC.");
media!(RefusalList, BINARY, "A gzipped file that is empty.");

pub(super) fn routes() -> Vec<Route> {
    let at = |path: &str| format!("/skeletoncache/api/v1/{{table}}/{path}");
    let file = |path: &str| at(&format!("precomputed/skeleton/{path}"));
    vec![
        get("/skeletoncache/api/version", Anyone, "The skeleton service's version", async || {
            Ok(Json(SERVICE_VERSION))
        }),
        get("/skeletoncache/api/versions", Anyone, "The versions of the skeleton format", async || {
            Ok(Json(ApiVersions(FORMAT_VERSIONS.into())))
        }),
        get(&file("info"), Describe, "The format of precomputed skeletons", skeletons::info),
        get(&file("{form}/info"), Describe, "The format of precomputed skeletons", skeletons::info),
        get(&file("get_refusal_list"), View, "Says that no root is refused", refusal_list),
        get(
            &file("query_cache/{form}/{prefixes}/{limit}"),
            View,
            "The skeletons that are stored",
            list_stored,
        )
        .runs_as(Work::Query),
        get(&file("{id}"), ViewNode, "A precomputed skeleton", skeletons::precomputed)
            .runs_as(Work::Analysis),
        get(&file("{form}/{id}"), ViewNode, "A precomputed skeleton", skeletons::precomputed)
            .runs_as(Work::Analysis),
        get(&file("{form}/{id}/{encoding}"), ViewNode, "A skeleton, gzipped", one).runs_as(Work::Analysis),
        get(&at("async/get_skeleton/{form}/{id}/{encoding}"), ViewNode, "A skeleton, gzipped", one)
            .runs_as(Work::Analysis),
        post(&file("exists"), View, "Whether skeletons are stored", exist).runs_as(Work::Query),
        post(&at("bulk/gen_skeletons"), View, "Makes and stores skeletons", generate).runs_as(Work::Analysis),
        get(
            &at("bulk/get_skeletons/{form}/{encoding}/{generate}/{ids}"),
            View,
            "Many skeletons",
            many_in_path,
        )
        .runs_as(Work::Analysis),
        post(&at("bulk/get_cached_skeletons/{form}/{encoding}"), View, "Many skeletons", many)
            .runs_as(Work::Analysis),
    ]
}

#[derive(Clone, Copy)]
enum Encoding {
    FlatDict,
    Swc,
}

impl Encoding {
    fn named(path: &EncodingPath) -> Result<Self> {
        match path.encoding.as_str() {
            "flatdict" => Ok(Self::FlatDict),
            "swccompressed" | "swc" => Ok(Self::Swc),
            other => Err(ApiError::bad_request(format!(
                "the format must be flatdict or swccompressed, not {other:?}"
            ))),
        }
    }
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut zip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zip.write_all(bytes).and_then(|()| zip.finish()).expect("writing to memory works")
}

fn gzipped_flat_dict(graph: &Graph, root: NodeId, skeleton: &analysis::Skeleton, ids: IdStyle) -> Vec<u8> {
    let meta = FlatDictMeta { root_id: root.0, datastack_name: graph.name(), skeleton_version: 4 };
    let dict = FlatDict { skeleton: Skeleton::new(skeleton, ids), meta };
    gzipped(&serde_json::to_vec(&dict).expect("wire types can be serialized"))
}

async fn refusal_list() -> Result<Content<RefusalList>> {
    Ok(Content::new(gzipped(b"")))
}

async fn one(
    Table(graph): Table,
    caller: Caller,
    Node(root): Node,
    Path(path): Path<EncodingPath>,
    ids: IdStyle,
) -> Result<Content<GzippedSkeleton>> {
    let encoding = Encoding::named(&path)?;
    let skeleton = skeletons::default_skeleton(&graph, root, Basis::Graph, &caller).await?;
    Ok(Content::new(match encoding {
        Encoding::FlatDict => gzipped_flat_dict(&graph, root, &skeleton, ids),
        Encoding::Swc => gzipped(skeleton.swc_lines().as_bytes()),
    }))
}

fn check_count(nodes: &[NodeId]) -> Result<()> {
    if nodes.len() > MOST_ROOTS {
        return Err(ApiError::bad_request(format!("ask for at most {MOST_ROOTS} skeletons at a time")));
    }
    Ok(())
}

/// Passes on the skeletons of some roots in the order of their ids, a few at a time. Other nodes are left out.
async fn each_skeleton(
    graph: &Arc<Graph>,
    nodes: Vec<NodeId>,
    caller: &Caller,
    mut visit: impl FnMut(NodeId, &analysis::Skeleton) -> Result<()>,
) -> Result<()> {
    check_count(&nodes)?;
    let nodes = graph::distinct(nodes);
    let roots = Vec::from_iter(
        nodes.iter().zip(graph.lives(&nodes).await?).filter_map(|(&id, life)| life.map(|_| id)),
    );
    let load = |root| {
        let (graph, caller) = (graph.clone(), caller.clone());
        async move {
            skeletons::default_skeleton(&graph, root, Basis::Graph, &caller)
                .await
                .map(|skeleton| (root, skeleton))
        }
    };
    for some in roots.chunks(SKELETONS_AT_ONCE) {
        let mut found = Vec::new();
        in_parallel(some.iter().copied(), load, |one| found.push(one)).await?;
        found.sort_unstable_by_key(|one| one.0);
        found.iter().try_for_each(|(root, skeleton)| visit(*root, skeleton))?;
    }
    Ok(())
}

async fn generate(
    Table(graph): Table,
    caller: Caller,
    NodeList(roots): NodeList,
) -> Result<Json<SecondsLeft>> {
    check_count(&roots)?;
    // Nothing would be stored for a stranger, who gets each skeleton when they ask for it.
    if !caller.is_stranger() {
        each_skeleton(&graph, roots, &caller, |_, _| Ok(())).await?;
    }
    Ok(Json(SecondsLeft(0.0)))
}

async fn many_in_path(
    app: State<AppState>,
    table: Table,
    caller: Caller,
    Path(BulkPath { ids: list }): Path<BulkPath>,
    encoding: Path<EncodingPath>,
    ids: IdStyle,
) -> Result<RawJson<SkeletonFiles>> {
    let roots = list.split(',').map(|id| parse_id(id).map(NodeId)).collect::<Result<_>>()?;
    many(app, table, caller, NodeList(roots), encoding, ids).await
}

async fn many(
    State(app): State<AppState>,
    Table(graph): Table,
    caller: Caller,
    NodeList(roots): NodeList,
    Path(path): Path<EncodingPath>,
    ids: IdStyle,
) -> Result<RawJson<SkeletonFiles>> {
    let encoding = Encoding::named(&path)?;
    let mut out = app.spools.start();
    out.write_all(b"{").map_err(spool::failed)?;
    let mut comma = "";
    let write = |root, skeleton: &analysis::Skeleton| {
        let file = match encoding {
            Encoding::FlatDict => gzipped_flat_dict(&graph, root, skeleton, ids),
            // Here clients expect plain SWC, although they call it `swccompressed`.
            Encoding::Swc => skeleton.swc_lines().into_bytes(),
        };
        let digits = file.iter().flat_map(|byte| [byte >> 4, byte & 15]);
        let hex = String::from_iter(digits.filter_map(|digit| char::from_digit(digit.into(), 16)));
        write!(out, "{}\"{root}\":\"{hex}\"", std::mem::replace(&mut comma, ",")).map_err(spool::failed)
    };
    each_skeleton(&graph, roots, &caller, write).await?;
    out.write_all(b"}").and_then(|()| out.finish()).map(RawJson::new).map_err(spool::failed)
}

async fn exist(Table(graph): Table, NodeList(roots): NodeList) -> Result<Json<SkeletonsExist>> {
    check_count(&roots)?;
    let mut answers = Vec::new();
    for root in roots {
        answers.push((root, analysis::is_skeleton_stored(&graph, root).await?));
    }
    Ok(Json(SkeletonsExist(keyed(answers))))
}

/// A prefix or a limit of 0 stands for all.
async fn list_stored(Table(graph): Table, Path(path): Path<StoredPath>) -> Result<Json<StoredSkeletons>> {
    let matches =
        |name: &String| path.prefixes.split(',').any(|start| start == "0" || name.starts_with(start));
    let roots = analysis::roots_with_stored_skeletons(&graph).await?;
    let mut files = Vec::from_iter(roots.iter().map(ToString::to_string).filter(matches));
    let num_found = files.len();
    if path.limit > 0 {
        files.truncate(path.limit);
    }
    Ok(Json(StoredSkeletons { num_found, files }))
}
