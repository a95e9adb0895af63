//! How clients find tables and their voxels.

use axum::extract::State;
use synapses::{SOMAS, SYNAPSES};

use super::annotation_access::Annotations;
use super::sources::{files_url, graphene_source, precomputed_source};
use super::voxels::volume_info;
use crate::auth::Permission::{Anyone, Describe};
use crate::auth::{Caller, is_browser_navigation};
use crate::http::error::Result;
use crate::http::extract::Table;
use crate::http::head::RequestHead;
use crate::http::reply::{Either, Json, Redirect};
use crate::routing::{Route, get};
use crate::state::AppState;
use crate::wire::common::{ApiVersions, NameList, Number, ServiceVersion, keyed};
use crate::wire::discovery::{AlignedVolume, AppInfo, Datastack, GraphLayout, TableInfo, TableSources};
use crate::wire::meshes::MeshMetadata;

/// The release of PyChunkedGraph whose protocol we speak.
const PROTOCOL_VERSION: ServiceVersion = ServiceVersion("2.21.1");
/// The release of CAVE's info service whose protocol we speak.
const INFO_SERVICE_VERSION: ServiceVersion = ServiceVersion("4.0.0");

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("/", Anyone, "The tables that you may see. A browser is sent to the app", index),
        get("/segmentation/table/{table}/info", Describe, "A table's volume and chunk layout", table_info),
        get("/segmentation/api/versions", Anyone, "The versions of the graph's API", async || {
            Ok(Json(ApiVersions(vec![1])))
        }),
        get("/segmentation/api/version", Anyone, "The protocol's version", async || {
            Ok(Json(PROTOCOL_VERSION))
        }),
        get("/info/version", Anyone, "The info service's version", async || Ok(Json(INFO_SERVICE_VERSION))),
        get("/info/api/v2/datastacks", Anyone, "The names of the tables that you may see", table_names),
        get("/info/api/v2/datastack/full/{table}", Describe, "A table as CAVE's datastack", datastack),
    ]
}

async fn index(
    State(app): State<AppState>,
    head: RequestHead,
    caller: Caller,
) -> Result<Either<Json<TableSources>, Redirect>> {
    if is_browser_navigation(&head) {
        return head.redirect("/app").map(Either::Right);
    }
    let names = app.authorizer.visible_tables(&caller).await?;
    let sources = names.iter().map(|name| Ok((name.clone(), graphene_source(&app, &head, name)?)));
    Ok(Either::Left(Json(TableSources { tables: sources.collect::<Result<_>>()? })))
}

async fn table_names(State(app): State<AppState>, caller: Caller) -> Result<Json<NameList>> {
    Ok(Json(NameList(app.authorizer.visible_tables(&caller).await?)))
}

async fn table_info(
    State(app): State<AppState>,
    Table(graph): Table,
    head: RequestHead,
    caller: Caller,
) -> Result<Json<TableInfo>> {
    let layout = graph.layout();
    let mut volume = volume_info(&graph);
    volume.0.retain(|key, _| !TableInfo::OWN_KEYS.contains(&key.as_str()));
    let data_dir = format!("{}/data/{}", files_url(&app, &head, &caller, graph.name()).await?, graph.name());
    let mesher = app.meshes.fresh_mesher(&graph).await?;
    Ok(Json(TableInfo {
        volume,
        data_dir,
        mesh: mesher.folder(),
        mesh_metadata: MeshMetadata {
            uniform_draco_grid_size: Number::whole_if_possible(mesher.grid_step()),
            max_meshed_layer: mesher.settings().max_layer,
            unsharded_mesh_dir: "dynamic",
        },
        app: AppInfo { supported_api_versions: [1] },
        chunks_start_at_voxel_offset: true,
        graph: GraphLayout {
            chunk_size: layout.chunk_size(),
            n_layers: layout.layers(),
            n_bits_for_layer_id: 8,
            cv_mip: 0,
            spatial_bit_masks: keyed((1..=layout.layers()).map(|layer| (layer, layout.spatial_bits(layer)))),
            bounding_box: layout.bounds().shape(),
        },
    }))
}

async fn datastack(
    State(app): State<AppState>,
    annotations: Annotations,
    head: RequestHead,
    caller: Caller,
) -> Result<Json<Datastack>> {
    let graph = &annotations.graph;
    let name = graph.name();
    let url = head.base_url()?;
    let has_image = graph.image_files().read("info").await?.is_some();
    let image_source = precomputed_source(&app, &head, &caller, name, "image").await?;
    let [x, y, z] = graph.layout().resolution().0;
    let view = annotations.present().await?;
    let synapses = view.main_synapses().filter(|table| annotations.may_read(table));
    Ok(Json(Datastack {
        aligned_volume: AlignedVolume {
            id: 1,
            name: name.to_owned(),
            display_name: name.to_owned(),
            description: None,
            image_source: has_image.then_some(image_source),
        },
        segmentation_source: format!("graphene://{url}/segmentation/table/{name}"),
        viewer_resolution_x: x,
        viewer_resolution_y: y,
        viewer_resolution_z: z,
        // Without a viewer here, CAVEclient would send the user's token to a public one.
        viewer_site: app.options.viewers.first().cloned().unwrap_or_else(|| format!("{url}/viewer")),
        local_server: url,
        description: None,
        synapse_table: synapses.as_ref().map_or(SYNAPSES, synapses::Table::name).to_owned(),
        soma_table: annotations.readable(&view, SOMAS).is_ok().then_some(SOMAS),
        skeleton_source: precomputed_source(&app, &head, &caller, name, "skeletons").await? + "/graph",
    }))
}
