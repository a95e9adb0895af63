//! Requests and replies about where neurons touch.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::ids::ReplyId;
use super::parameters::{Bounds, Time};

#[derive(Deserialize)]
pub(crate) struct PartnerPath {
    pub partner: u64,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct ContactsQuery {
    /// Only sites in the chunks that touch this box are listed.
    #[param(inline)]
    pub bounds: Option<Bounds>,
    /// The moment at which the partners' roots are looked up. The default is the present.
    #[param(inline)]
    pub timestamp: Option<Time>,
    /// If false, also say where each site is. The default is true.
    pub areas_only: Option<bool>,
    /// If false, number the sites in place of grouping them by partner. The default is true.
    pub partners: Option<bool>,
}

/// The area of a site. With `areas_only=false`, the low and the high corner of a chunk there come first, in nanometres.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum ContactSite {
    Area(u64),
    Located(([f64; 3], [f64; 3], u64)),
}

/// The sites where others touch a node, by the partner's root or by a running number.
#[derive(Serialize, ToSchema)]
pub(crate) struct ContactSites(pub IndexMap<String, Vec<ContactSite>>);

/// The sites where two roots touch.
#[derive(Serialize, ToSchema)]
pub(crate) struct PairContactSites {
    /// The position of each site in nanometres, and its area.
    pub contact_sites: Vec<([f64; 3], u64)>,
    /// The names of those two values.
    pub contact_sites_key: [&'static str; 2],
    #[schema(value_type = (ReplyId, ReplyId))]
    pub root_ids: [ReplyId; 2],
}
