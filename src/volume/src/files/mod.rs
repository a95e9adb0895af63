//! One interface to the files of a folder, a bucket or a web server.

mod blocking;
mod bucket;
mod disk;
mod gzip;
mod large;
mod tree;

pub use self::blocking::BlockingFiles;
pub(crate) use self::gzip::gunzip;
pub use self::tree::{Encoded, Files};
