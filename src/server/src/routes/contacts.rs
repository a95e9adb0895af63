//! Where neurons touch.

use graph::NodeId;

use crate::auth::Permission::View;
use crate::http::error::Result;
use crate::http::extract::{Node, Path, Query, Table};
use crate::http::reply::Json;
use crate::routing::{Route, Work, get};
use crate::wire::common::keyed;
use crate::wire::contacts::{ContactSite, ContactSites, ContactsQuery, PairContactSites, PartnerPath};
use crate::wire::ids::IdStyle;
use crate::wire::parameters::{until, voxel_box};

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("node/{id}/contact_sites", View, "Where other roots touch a node", of_node)
            .runs_as(Work::Analysis),
        get("node/contact_sites_pair/{id}/{partner}", View, "Where two roots touch", of_pair)
            .runs_as(Work::Analysis),
        get("contact_sites_pair/{id}/{partner}", View, "Where two roots touch", of_pair)
            .runs_as(Work::Analysis),
    ]
}

async fn of_node(
    Table(graph): Table,
    Node(id): Node,
    Query(query): Query<ContactsQuery>,
) -> Result<Json<ContactSites>> {
    let sites = graph.contact_sites(id, voxel_box(query.bounds), until(query.timestamp)).await?;
    let layout = graph.layout();
    let describe = |site: &graph::ContactSite| {
        if query.areas_only.unwrap_or(true) {
            return ContactSite::Area(site.area);
        }
        let chunk = layout.voxels_of(layout.chunk_of(site.largest[1]));
        let [low, high] = [chunk.min, chunk.max].map(|voxel| layout.resolution().corner(voxel).0);
        ContactSite::Located((low, high, site.area))
    };
    let groups: Vec<(u64, &[graph::ContactSite])> = if query.partners.unwrap_or(true) {
        sites.chunk_by(|a, b| a.partner == b.partner).map(|group| (group[0].partner.0, group)).collect()
    } else {
        (0..).zip(sites.chunks(1)).collect()
    };
    let groups = groups.into_iter().map(|(key, group)| (key, group.iter().map(describe).collect()));
    Ok(Json(ContactSites(keyed(groups))))
}

async fn of_pair(
    Table(graph): Table,
    Node(first): Node,
    Path(path): Path<PartnerPath>,
    ids: IdStyle,
) -> Result<Json<PairContactSites>> {
    let second = NodeId(path.partner);
    // Partners are looked up at the second root's birth, when it was current even if it has been retired since.
    let born = graph.root_lives(&[graph.root_id(second)?]).await?[0].born;
    let mut contact_sites = Vec::new();
    for site in graph.contact_sites(first, None, born).await?.iter().filter(|site| site.partner == second) {
        contact_sites.push((graph.meeting_point(site.largest).await?.0, site.area));
    }
    Ok(Json(PairContactSites {
        contact_sites,
        contact_sites_key: ["coordinate", "area"],
        root_ids: ids.pair([first, second]),
    }))
}
