//! Look-ups of roots, leaves, edges and paths.

use std::io::Write;

use axum::extract::State;
use axum::http::HeaderName;
use axum::http::request::Parts;
use graph::{Error, Graph, L2Id, NodeId, SupervoxelId};
use volume::PointNm;

use crate::auth::Permission::{View, ViewNode};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Node, NodeList, PackedIds, Query, Table, stored};
use crate::http::head::RequestHead;
use crate::http::media::Packed;
use crate::http::reply::{Content, Json, RawJson, WithHeaders};
use crate::http::spool;
use crate::routing::{Route, Work, get, post};
use crate::state::AppState;
use crate::wire::common::keyed;
use crate::wire::ids::{IdStyle, ReplyIds, RootIds, or_zero};
use crate::wire::parameters::{BoundsQuery, Time, TimeQuery, until, voxel_box};
use crate::wire::points::Points;
use crate::wire::reads::{
    Children, ChunkChildren, ChunkChildrenQuery, ChunkMembers, Coordinates, FindPathQuery, FoundPath,
    L2Graph, Leaves, LeavesByNode, LeavesQuery, Root, RootQuery, Subgraph,
};

/// Bounds the size of one reply, which overlapping ids could otherwise multiply.
const MOST_LEAVES: usize = 50_000_000;
/// `leaves_many` reads its ids in groups, and sizes each so that it should have about this many leaves.
const LEAVES_PER_GROUP: usize = 200_000;
const FIRST_GROUP: usize = 16;
const LARGEST_GROUP: usize = 4096;
const USED_BOUNDS: HeaderName = HeaderName::from_static("used-bounds");

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("node/{id}/root", View, "The root of a node", root).with_fast_path(|_| true, root),
        post("roots", View, "The roots of many nodes, with 0 for an unknown id", roots),
        post("roots_binary", View, "The roots of many nodes, packed", packed_roots),
        post("roots_from_coords", View, "The roots at positions, with 0 on background", roots_from_coords),
        post("supervoxel_lookup", View, "The supervoxel that each clicked point means", supervoxel_lookup),
        get("node/{id}/children", ViewNode, "The children of a node", children),
        get("node/{id}/leaves", ViewNode, "The leaves of a node", leaves)
            .with_fast_path(is_in_one_chunk, leaves),
        post("node/leaves_many", View, "The leaves of many nodes", leaves_many).runs_as(Work::Query),
        post("leaves_many", View, "The leaves of many nodes", leaves_many).runs_as(Work::Query),
        get("node/{id}/lvl2_graph", ViewNode, "The edges between a node's L2 nodes", l2_graph),
        get("node/{id}/subgraph", ViewNode, "The known edges among a node's supervoxels", subgraph)
            .runs_as(Work::Query),
        get("l2_chunk_children/{id}", View, "A chunk's L2 nodes and their supervoxels", chunk_children),
        get(
            "l2_chunk_children_binary/{id}",
            View,
            "A chunk's L2 nodes and their supervoxels, as packed pairs",
            packed_chunk_children,
        ),
        post(
            "minimal_covering_nodes",
            View,
            "The highest nodes that hold exactly these nodes",
            minimal_cover,
        )
        .runs_as(Work::Query),
        post("graph/find_path", View, "The shortest path between two points", find_path),
    ]
}

async fn ancestors(graph: &Graph, nodes: &[NodeId], query: &RootQuery) -> Result<Vec<NodeId>> {
    let found = graph.ancestors(nodes, query.stop_layer.unwrap_or(u8::MAX), until(query.timestamp)).await?;
    Ok(found.into_iter().map(or_zero).collect())
}

async fn root(
    Table(graph): Table,
    Node(id): Node,
    Query(query): Query<RootQuery>,
    ids: IdStyle,
) -> Result<Json<Root>> {
    match ancestors(&graph, &[id], &query).await?[0] {
        NodeId(0) if graph.layout().admits(id) && graph.births(&[id]).await?[0].is_some() => {
            Err(ApiError::bad_request(format!("node {id} did not exist yet at that time")))
        }
        NodeId(0) => Err(Error::unknown_node(id).into()),
        root => Ok(Json(Root { root_id: ids.node(root) })),
    }
}

async fn roots(
    Table(graph): Table,
    NodeList(nodes): NodeList,
    Query(query): Query<RootQuery>,
    ids: IdStyle,
) -> Result<Json<RootIds>> {
    Ok(Json(RootIds { root_ids: ids.nodes(ancestors(&graph, &nodes, &query).await?) }))
}

async fn packed_roots(
    Table(graph): Table,
    PackedIds(nodes): PackedIds,
    Query(query): Query<RootQuery>,
) -> Result<Content<Packed>> {
    Ok(Content::packed(ancestors(&graph, &nodes, &query).await?))
}

async fn roots_from_coords(
    Table(graph): Table,
    Json(coordinates): Json<Coordinates>,
    Query(query): Query<RootQuery>,
    ids: IdStyle,
) -> Result<Json<RootIds>> {
    let positions = Vec::from_iter(coordinates.into_positions().into_iter().map(PointNm));
    let supervoxels = Vec::from_iter(graph.supervoxels_at(&positions).await?.into_iter().map(or_zero));
    Ok(Json(RootIds { root_ids: ids.nodes(ancestors(&graph, &supervoxels, &query).await?) }))
}

async fn supervoxel_lookup(
    Table(graph): Table,
    Json(points): Json<Points>,
    ids: IdStyle,
) -> Result<Json<ReplyIds>> {
    let clicks = graph.resolve(&points.into_points()).await?;
    let supervoxels = Vec::from_iter(clicks.iter().map(|click| NodeId::from(click.supervoxel)));
    match graph.births(&supervoxels).await?.iter().position(Option::is_none) {
        Some(unknown) => Err(Error::unknown_node(supervoxels[unknown]).into()),
        None => Ok(Json(ids.nodes(supervoxels))),
    }
}

async fn children(Table(graph): Table, Node(id): Node, ids: IdStyle) -> Result<Json<Children>> {
    Ok(Json(Children { children_ids: ids.nodes(graph.children(id).await?) }))
}

async fn leaves_of(graph: &Graph, nodes: &[NodeId], query: &LeavesQuery) -> Result<Vec<Vec<NodeId>>> {
    Ok(graph.leaves(nodes, voxel_box(query.bounds), query.stop_layer.unwrap_or(1)).await?)
}

/// A viewer asks for leaves one chunk at a time, and such a request is very little work.
fn is_in_one_chunk(parts: &Parts) -> bool {
    let query = stored::<RequestHead>(parts).parse_query::<BoundsQuery>();
    let bounds = query.ok().and_then(|query| voxel_box(query.bounds));
    bounds.is_some_and(|bounds| stored::<Table>(parts).0.layout().chunks_in(&bounds).shape() == [1; 3])
}

async fn leaves(
    Table(graph): Table,
    Node(id): Node,
    Query(query): Query<LeavesQuery>,
    ids: IdStyle,
) -> Result<Json<Leaves>> {
    Ok(Json(Leaves { leaf_ids: ids.nodes(leaves_of(&graph, &[id], &query).await?.remove(0)) }))
}

async fn leaves_many(
    State(app): State<AppState>,
    Table(graph): Table,
    NodeList(nodes): NodeList,
    Query(query): Query<LeavesQuery>,
    ids: IdStyle,
) -> Result<RawJson<LeavesByNode>> {
    let nodes = graph::distinct(nodes);
    let mut out = app.spools.start();
    out.write_all(b"{").map_err(spool::failed)?;
    let mut count = 0;
    let mut left = &nodes[..];
    let mut group_size = FIRST_GROUP;
    while let Some(group) = left.split_off(..group_size.min(left.len())).filter(|group| !group.is_empty()) {
        let before = count;
        for (&id, leaves) in group.iter().zip(leaves_of(&graph, group, &query).await?) {
            count += leaves.len();
            let leaves = ids.nodes(if id.layer() == 1 { vec![id] } else { leaves });
            write!(out, "{}\"{id}\":", if id == nodes[0] { "" } else { "," }).map_err(spool::failed)?;
            serde_json::to_writer(&mut out, &leaves).map_err(|error| spool::failed(error.into()))?;
        }
        if count > MOST_LEAVES {
            return Err(ApiError::bad_request(format!(
                "these ids have more than {MOST_LEAVES} leaves: ask for fewer at a time"
            )));
        }
        group_size = (group_size * LEAVES_PER_GROUP / (count - before + 1))
            .clamp(1, (4 * group_size).min(LARGEST_GROUP));
    }
    out.write_all(b"}").and_then(|()| out.finish()).map(RawJson::new).map_err(spool::failed)
}

async fn l2_graph(
    Table(graph): Table,
    Node(id): Node,
    Query(BoundsQuery { bounds }): Query<BoundsQuery>,
    ids: IdStyle,
) -> Result<WithHeaders<Json<L2Graph>>> {
    let pairs = graph.l2_graph(id, voxel_box(bounds)).await?;
    let reply = Json(L2Graph { edge_graph: pairs.into_iter().map(|pair| ids.pair(pair)).collect() });
    Ok(WithHeaders::new(reply).header(USED_BOUNDS, if bounds.is_some() { "True" } else { "False" }))
}

async fn subgraph(
    Table(graph): Table,
    Node(id): Node,
    Query(BoundsQuery { bounds }): Query<BoundsQuery>,
    ids: IdStyle,
) -> Result<RawJson<Subgraph>> {
    let edges = graph.subgraph(id, voxel_box(bounds)).await?;
    let subgraph = Subgraph {
        nodes: edges.iter().map(|known| ids.pair(known.edge.ends())).collect(),
        affinities: edges.iter().map(|known| known.affinity.into()).collect(),
        areas: edges.iter().map(|known| known.area).collect(),
    };
    Ok(RawJson::new(subgraph.to_json()))
}

async fn chunk_members(graph: &Graph, chunk: NodeId, at: Option<Time>) -> Result<Vec<(L2Id, SupervoxelId)>> {
    if chunk.layer() != 2 || !graph.layout().admits(chunk) {
        return Err(ApiError::bad_request(format!("{chunk} is not the id of a layer-2 chunk of this table")));
    }
    Ok(graph.l2_nodes_in_chunk(graph.layout().chunk_of(chunk), until(at)).await?)
}

fn flattened(members: &[(L2Id, SupervoxelId)]) -> impl Iterator<Item = NodeId> {
    members.iter().flat_map(|&(l2_node, supervoxel)| [l2_node.into(), supervoxel.into()])
}

async fn chunk_children(
    Table(graph): Table,
    Node(chunk): Node,
    Query(query): Query<ChunkChildrenQuery>,
    ids: IdStyle,
) -> Result<Json<ChunkChildren>> {
    let members = chunk_members(&graph, chunk, query.timestamp).await?;
    let l2_chunk_children = if query.as_array == Some(true) {
        ChunkMembers::Flat(ids.nodes(flattened(&members)))
    } else {
        let groups = members.chunk_by(|a, b| a.0 == b.0);
        ChunkMembers::ByL2Node(keyed(
            groups.map(|group| (group[0].0, ids.nodes(group.iter().map(|pair| pair.1)))),
        ))
    };
    Ok(Json(ChunkChildren { l2_chunk_children }))
}

async fn packed_chunk_children(
    Table(graph): Table,
    Node(chunk): Node,
    Query(query): Query<TimeQuery>,
) -> Result<Content<Packed>> {
    Ok(Content::packed(flattened(&chunk_members(&graph, chunk, query.timestamp).await?)))
}

async fn minimal_cover(
    Table(graph): Table,
    NodeList(nodes): NodeList,
    Query(query): Query<TimeQuery>,
) -> Result<Content<Packed>> {
    Ok(Content::packed(graph.minimal_cover(&nodes, until(query.timestamp)).await?))
}

async fn find_path(
    State(app): State<AppState>,
    Table(graph): Table,
    Query(query): Query<FindPathQuery>,
    Json(points): Json<Points>,
    ids: IdStyle,
) -> Result<Json<FoundPath>> {
    let layout = graph.layout();
    let path = graph.l2_path(points.into_pair().map_err(ApiError::bad_request)?).await?;
    let mut centroids_list = Vec::new();
    let mut without_mesh = Vec::new();
    for &l2_node in &path {
        let point = if query.precision_mode.unwrap_or(true) {
            app.meshes.mesher(&graph).await?.central_point(l2_node.node()).await?
        } else {
            Some(layout.resolution().centre(&layout.voxels_of(layout.chunk_of(l2_node.node()))))
        };
        match point {
            Some(PointNm(point)) => centroids_list.push(point),
            None => without_mesh.push(l2_node),
        }
    }
    Ok(Json(FoundPath { l2_path: ids.nodes(path), centroids_list, failed_l2_ids: ids.nodes(without_mesh) }))
}
