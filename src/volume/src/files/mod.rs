//! One interface to the files of a folder, a bucket or a web server.

mod blocking;
mod bucket;
mod credentials;
mod disk;
mod gzip;
mod large;
mod transport;
mod tree;

pub use self::blocking::BlockingFiles;
pub use self::bucket::retry_remote_files_for;
pub(crate) use self::gzip::gunzip;
pub use self::tree::{Encoded, Files};
