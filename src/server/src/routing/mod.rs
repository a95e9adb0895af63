//! Declares routes, mounts them on axum's router, runs their requests, and documents them.
//!
//! The router and the OpenAPI document are both made from one list of [`Route`]s, and a route cannot be made
//! without a permission.

mod endpoint;
mod handler;
pub(crate) mod openapi;
mod pattern;
mod route;
mod router;

pub(crate) use route::{Route, TABLE_PREFIX, Work, delete, get, post, put};
pub(crate) use router::router;
