//! Ranks the places where the segmentation is most likely wrong. `docs/suggestions.md` explains the method.

mod contact;
mod linkage;
mod merges;
mod rank;
mod reviewed;
mod scope;
mod somas;
mod splits;
mod suggestion;
mod tips;

pub use self::contact::Contact;
pub use self::rank::suggest;
pub use self::scope::{Scope, block_count};
pub use self::somas::soma_splits;
pub use self::suggestion::Suggestion;
pub use self::tips::weigh_by_tips;
