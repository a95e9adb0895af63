//! Where neurons touch.

use axum::response::Response;
use graph::{ContactSite, NodeId};
use serde_json::{Value, json};

use crate::auth::Permission::View;
use crate::call::Call;
use crate::error::Result;
use crate::reply;
use crate::route::{Route, route};

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET node/{id}/contact_sites", View, "Where others touch a node", of_node)
            .takes("bounds timestamp areas_only partners"),
        route("GET node/contact_sites_pair/{id}/{partner}", View, "Where two roots touch", of_pair),
        route("GET contact_sites_pair/{id}/{partner}", View, "Where two roots touch", of_pair),
    ]
}

async fn of_node(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let id = call.node()?;
    let sites = graph.contact_sites(id, request.bounds()?, request.until("timestamp")?).await?;
    let layout = graph.layout();
    let areas_only = request.flag("areas_only", true)?;
    let describe = |site: &ContactSite| {
        let chunk = layout.voxels_of(layout.chunk_of(site.largest[1]));
        let resolution = layout.resolution();
        if areas_only {
            json!(site.area)
        } else {
            json!([resolution.corner(chunk.min).0, resolution.corner(chunk.max).0, site.area])
        }
    };
    let groups: Vec<(u64, &[ContactSite])> = match request.flag("partners", true)? {
        true => {
            sites.chunk_by(|a, b| a.partner == b.partner).map(|group| (group[0].partner.0, group)).collect()
        }
        false => (0..).zip(sites.chunks(1)).collect(),
    };
    Ok(reply::json(&reply::object(
        groups.into_iter().map(|(key, group)| (key, group.iter().map(describe).collect())),
    )))
}

async fn of_pair(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let first = call.node()?;
    let second = NodeId(call.number("partner")?);
    // At its birth the second root is current, even if it has been retired since.
    let born = graph.lives_of_roots(&[second]).await?[0].born;
    let mut sites: Vec<Value> = Vec::new();
    for site in graph.contact_sites(first, None, born).await?.iter().filter(|site| site.partner == second) {
        sites.push(json!([graph.meeting_point(site.largest).await?.0, site.area]));
    }
    let first = request.ids.one(first);
    let second = request.ids.one(second);
    Ok(reply::json(
        &json!({"contact_sites": sites, "contact_sites_key": ["coordinate", "area"], "root_ids": [first, second]}),
    ))
}
