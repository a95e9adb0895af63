//! The pages in this folder, as `build.rs` has bundled them.

include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// The style sheet that the server's own pages share with the app.
pub const STYLE: &str = include_str!("src/base.css");

/// A file of the bundle, gzipped.
pub fn zipped_file(name: &str) -> Option<&'static [u8]> {
    FILES.iter().find(|file| file.0 == name).map(|file| file.1)
}

/// Why there is no bundle, if there is none.
pub fn absence() -> Option<&'static str> {
    ABSENCE
}
