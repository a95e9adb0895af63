//! Makes the fragments of one table, either when a client asks or all ahead of time.

mod on_demand;
mod precompute;

pub use self::on_demand::Mesher;
