//! Segments an image by flood filling (Januszewski et al., 2018). `docs/difficult-images.md` gives the method.

mod block;
mod fill;
mod flooder;
mod options;
mod pairs;
mod scoring;
mod seeds;
mod trial;

pub(crate) use self::block::fill_block;
pub(crate) use self::flooder::Flooder;
pub use self::options::FloodOptions;
pub(crate) use self::pairs::{WIDEST_GAP, facing_pairs, stitches};
pub(crate) use self::scoring::pair_score;
pub use self::trial::{Trial, flood_from};
