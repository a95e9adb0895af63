//! NBLAST (Costa et al., 2016) scores how alike two neurons are in position and direction.
//!
//! Convert each neuron to [`Dotprops`], choose a [`Scoring`], and call [`scores`] or [`best`].

mod cluster;
mod compare;
mod dotprops;
mod scoring;
mod search;

pub use self::cluster::{Clusters, Cut};
pub use self::compare::{Score, best, scores};
pub use self::dotprops::Dotprops;
pub use self::scoring::Scoring;
pub use self::search::{DEFAULT_CANDIDATES, candidates, dotprops_of_roots, limited_dotprops};
#[expect(deprecated, reason = "the earlier names must stay reachable")]
pub use crate::compat::{Cloud, USUAL_CANDIDATES, clouds};
