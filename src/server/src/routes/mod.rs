//! Each module lists its routes, with their handlers.

mod annotations;
mod app;
mod connectivity;
mod contacts;
mod credit;
mod discovery;
mod edits;
mod events;
mod l2cache;
mod labels;
mod lineage;
mod login;
mod logs;
mod materialize;
mod meshes;
mod names;
mod operations;
mod people;
mod queries;
mod reads;
mod releases;
mod sharing;
mod similarity;
mod skeleton_service;
mod skeletons;
mod states;
mod suggestions;
mod tokens;
mod voxels;

use crate::route::Route;

/// Meshes come before voxels, whose paths would fit theirs too.
pub(crate) fn all() -> Vec<Route> {
    let modules = [
        reads::routes,
        meshes::routes,
        voxels::routes,
        edits::routes,
        lineage::routes,
        logs::routes,
        contacts::routes,
        operations::routes,
        events::routes,
        credit::routes,
        labels::routes,
        suggestions::routes,
        l2cache::routes,
        skeletons::routes,
        skeleton_service::routes,
        similarity::routes,
        sharing::routes,
        discovery::routes,
        annotations::routes,
        materialize::routes,
        queries::routes,
        connectivity::routes,
        releases::routes,
        states::routes,
        login::routes,
        tokens::routes,
        people::routes,
        app::routes,
    ];
    modules.into_iter().flat_map(|routes| routes()).collect()
}
