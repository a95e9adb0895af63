//! Manifests and fragments of meshes.
//!
//! Clients are told that the meshes are sharded. They find no shard, and then fetch every fragment from `dynamic/`.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::State;
use axum::http::header::CACHE_CONTROL;
use graph::{Graph, NodeId};
use meshing::Mesher;
use volume::VoxelBox;

use super::sources::FILE_PREFIXES;
use crate::auth::Permission::{Describe, Edit, ViewNode};
use crate::http::error::Result;
use crate::http::extract::{Node, OptionalJson, Path, Query, Table};
use crate::http::head::RequestHead;
use crate::http::media::{BINARY, media};
use crate::http::reply::{Content, Json, WithHeaders, WithStatus};
use crate::routing::{Route, get, post};
use crate::state::AppState;
use crate::wire::common::keyed;
use crate::wire::ids::IdStyle;
use crate::wire::meshes::{
    FragmentPath, Manifest, ManifestOptions, ManifestQuery, MeshInfo, MeshSetPath, Remeshing, Sharding,
};
use crate::wire::parameters::voxel_box;

media!(Draco, BINARY, "A mesh in the Draco format, with its vertices in nanometres.");

pub(super) fn routes() -> Vec<Route> {
    let mut routes = vec![
        get(
            "/meshing/api/v1/table/{table}/manifest/{id}",
            ViewNode,
            "The fewest fragments that cover a node",
            manifest,
        ),
        post("/meshing/api/v1/table/{table}/remeshing", Edit, "Starts making missing fragments", remesh),
    ];
    for prefix in FILE_PREFIXES {
        let at = |path: &str| format!("{prefix}/data/{{table}}/meshes-{{set}}/{path}");
        routes.extend([
            get(&at("info"), Describe, "The settings of a set of meshes", mesh_info),
            get(&at("dynamic/{id}"), ViewNode, "A fragment of a mesh", fragment),
            // Clients look for shards first. They go on after a 404, but a 401 or a 403 would stop them.
            get(&at("{*file}"), Describe, "Answers 404, because there are no shards", no_such_file),
        ]);
    }
    routes
}

pub(super) async fn no_such_file(head: RequestHead) -> Result<Infallible> {
    Err(head.no_such_file())
}

/// The name ends with the node's chunk in voxels, without the volume's offset. cloud-volume derives the same
/// name from the id.
fn fragment_name(graph: &Graph, id: NodeId) -> String {
    let chunk = graph.layout().chunk_of(id);
    let size = graph.layout().voxels_of(chunk).shape().map(|side| side as i64);
    format!("{id}:0:{}", VoxelBox::of_cell(chunk.position, [0; 3], size))
}

async fn manifest(
    State(app): State<AppState>,
    Table(graph): Table,
    Node(id): Node,
    Query(query): Query<ManifestQuery>,
    OptionalJson(options): OptionalJson<ManifestOptions>,
    ids: IdStyle,
) -> Result<Json<Manifest>> {
    let default_layer = if query.bounds.is_some() { 2 } else { u8::MAX };
    let layer = options.start_layer.or(query.start_layer).unwrap_or(default_layer);
    let nodes = app.meshes.mesher(&graph).await?.manifest(id, voxel_box(query.bounds), layer).await?;
    let name = |&node: &NodeId| match query.prepend_seg_ids {
        Some(true) => format!("~{node}:{}", fragment_name(&graph, node)),
        _ => fragment_name(&graph, node),
    };
    let fragments = nodes.iter().map(name).collect();
    Ok(Json(Manifest { fragments, seg_ids: (query.return_seg_ids == Some(true)).then(|| ids.nodes(nodes)) }))
}

async fn remesh(
    State(app): State<AppState>,
    Table(graph): Table,
    Json(body): Json<Remeshing>,
) -> Result<WithStatus<202, ()>> {
    app.meshes.mesh_soon(&graph, &body.new_lvl2_ids.into_nodes());
    Ok(WithStatus(()))
}

async fn mesher_of_set(
    app: &AppState,
    graph: &Arc<Graph>,
    head: &RequestHead,
    set: &str,
) -> Result<Arc<Mesher>> {
    app.meshes.mesher_of_folder(graph, &format!("meshes-{set}")).await?.ok_or_else(|| head.no_such_file())
}

async fn fragment(
    State(app): State<AppState>,
    Table(graph): Table,
    head: RequestHead,
    Path(path): Path<FragmentPath>,
) -> Result<WithHeaders<Content<Draco>>> {
    let name = path.id.replace("%3A", ":").replace("%3a", ":");
    let id = head.node().ok().filter(|&id| graph.layout().admits(id) && name == fragment_name(&graph, id));
    let id = id.ok_or_else(|| head.no_such_file())?;
    let fragment = mesher_of_set(&app, &graph, &head, &path.set).await?.fragment(id).await?;
    Ok(WithHeaders::new(Content::new(fragment)).header(CACHE_CONTROL, "private, max-age=31536000, immutable"))
}

async fn mesh_info(
    State(app): State<AppState>,
    Table(graph): Table,
    head: RequestHead,
    Path(path): Path<MeshSetPath>,
) -> Result<Json<MeshInfo>> {
    let mesher = mesher_of_set(&app, &graph, &head, &path.set).await?;
    let sharding = Sharding {
        kind: "neuroglancer_uint64_sharded_v1",
        hash: "identity",
        preshift_bits: 0,
        shard_bits: 0,
        minishard_bits: 0,
        minishard_index_encoding: "raw",
        data_encoding: "raw",
    };
    Ok(Json(MeshInfo {
        kind: "neuroglancer_legacy_mesh",
        mip: mesher.settings().scale,
        sharding: keyed((2..graph.layout().layers()).map(|layer| (layer, sharding.clone()))),
    }))
}
