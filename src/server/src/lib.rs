//! The HTTP API that Neuroglancer, cloud-volume and CAVEclient speak. Call [`serve`] to run it.
//!
//! `docs/api.md` explains the API, and a running server lists every route at `/docs`. Each module uses only
//! those above it in this table.
//!
//! | Module | Holds |
//! | --- | --- |
//! | `wire` | The requests and replies, as types from which the OpenAPI schemas are derived |
//! | `http` | Errors, extractors, reply types, limits, middleware, logs, metrics, TLS and the accept loop |
//! | `auth` | Who the caller is, and whether they have a route's permission |
//! | `options`, `feed`, `state`, `background` | The settings, the shared services and the periodic tasks |
//! | `routing` | How a route is declared, mounted on the router, run and documented |
//! | `routes` | The routes and their handlers, with one file for each topic |

mod auth;
mod background;
mod feed;
mod http;
mod options;
mod routes;
mod routing;
mod serve;
mod state;
mod wire;

pub use auth::Provider;
pub use http::tls::Tls;
pub use options::Options;
pub use serve::serve;
