//! The routes of the API. Each topic has a file, which declares its routes and holds their handlers.

// These hold what several topics share, and have no routes.
mod annotation_access;
mod page;
mod paging;
mod sources;
mod state_store;
mod user_admin;
mod user_names;

mod annotations;
mod api_docs;
mod app;
mod connectivity;
mod contacts;
mod credit;
mod discovery;
mod edits;
mod events;
mod health;
mod l2cache;
mod labels;
mod lineage;
mod login;
mod logs;
mod materialize;
mod meshes;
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

use crate::routing::Route;

/// Returns every route, under the heading that it has in the documentation.
pub(crate) fn all() -> Vec<Route> {
    let topics = [
        ("Roots, leaves and paths", reads::routes()),
        // The paths of meshes also match the route for the files of a volume, so they come first.
        ("Meshes", meshes::routes()),
        ("Voxels", voxels::routes()),
        ("Edits", edits::routes()),
        ("Lineage", lineage::routes()),
        ("Change logs", logs::routes()),
        ("Contacts", contacts::routes()),
        ("Operations and credit", operations::routes()),
        ("Operations and credit", events::routes()),
        ("Operations and credit", credit::routes()),
        ("Labels", labels::routes()),
        ("Suggestions", suggestions::routes()),
        ("L2 cache", l2cache::routes()),
        ("Skeletons", skeletons::routes()),
        ("Skeletons", skeleton_service::routes()),
        ("Similar neurons", similarity::routes()),
        ("Sharing and sandboxes", sharing::routes()),
        ("Discovery", discovery::routes()),
        ("Discovery", api_docs::routes()),
        ("Health and metrics", health::routes()),
        ("Annotations", annotations::routes()),
        ("Materialization", materialize::routes()),
        ("Materialization", queries::routes()),
        ("Connectivity", connectivity::routes()),
        ("Releases", releases::routes()),
        ("Viewer states", states::routes()),
        ("Logging in", login::routes()),
        ("Tokens", tokens::routes()),
        ("Users", people::routes()),
        ("The app", app::routes()),
    ];
    topics
        .into_iter()
        .flat_map(|(tag, routes)| routes.into_iter().map(move |route| route.tagged(tag)))
        .collect()
}
