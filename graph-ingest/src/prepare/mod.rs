//! Finds and repairs what is wrong with an image's sections. `docs/difficult-images.md` gives the method.

mod clahe;
pub(crate) mod frame;
mod matching;
pub(crate) mod measurements;
mod options;
pub(crate) mod report;
mod verdict;

pub use self::clahe::Clahe;
pub use self::options::Preparation;
