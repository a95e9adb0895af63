//! Finds out who sent a request, and decides whether they may use its route. The refusals are those of CAVE.

mod authorizer;
mod caller;
pub(crate) mod cookie;
mod credential;
mod oidc;
pub(crate) mod origin;
mod permission;
mod rate_limit;

pub(crate) use authorizer::{Admission, Authorizer, is_browser_navigation};
pub(crate) use caller::Caller;
pub(crate) use oidc::LinkProof;
pub use oidc::Provider;
pub(crate) use permission::Permission;
