//! The files of the proofreading app, embedded so that the server needs nothing beside its binary.
//!
//! `build.rs` bundles the TypeScript in this folder. If it cannot, for example because Node.js is not
//! installed, this crate has no files and [`absence`] says why.
//!
//! ```
//! use chunkedgraph_web::{absence, zipped_file};
//!
//! match zipped_file("viewer.html") {
//!     // Every gzip file starts with these two bytes.
//!     Some(page) => assert!(page.starts_with(&[0x1f, 0x8b])),
//!     None => assert!(absence().is_some()),
//! }
//! assert_eq!(zipped_file("no-such-page.html"), None);
//! ```

include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// The style sheet that the server's own pages share with the app.
pub const STYLE: &str = include_str!("src/base.css");

/// Returns the gzipped bytes of one of the app's files, or `None` if there is no such file.
///
/// The name is relative to the bundle, such as `viewer.html` or a name that starts with `assets/`.
pub fn zipped_file(name: &str) -> Option<&'static [u8]> {
    FILES.iter().find(|file| file.0 == name).map(|file| file.1)
}

/// Returns the reason why this build does not include the app, or `None` if it does.
pub fn absence() -> Option<&'static str> {
    MISSING_REASON
}
