//! One of our parsers as a fuzzer sees it. The tests beside this file and the crate in `fuzz` share it.

use std::path::Path;
use std::sync::LazyLock;

use tokio::runtime::Runtime;

pub(crate) static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

type Parse = dyn Fn(usize, &[u8]) -> bool;

pub(crate) struct Parser {
    /// Good inputs, from which a fuzzer starts.
    pub(crate) inputs: Vec<Vec<u8>>,
    parse: Box<Parse>,
}

impl Parser {
    /// `is_accepted` gets the index of a good input, and the bytes that stand in its place.
    pub(crate) fn new(inputs: Vec<Vec<u8>>, is_accepted: impl Fn(usize, &[u8]) -> bool + 'static) -> Self {
        Self { inputs, parse: Box::new(is_accepted) }
    }

    /// Writes some good files into a folder. `is_accepted` gets that folder, and the name of the one file in it
    /// that has other bytes for the moment.
    pub(crate) fn of_files(
        files: &[(&'static str, Vec<u8>)],
        is_accepted: impl Fn(&Path, &str) -> bool + 'static,
    ) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let files = files.to_vec();
        files.iter().for_each(|(name, bytes)| write(&folder.path().join(name), bytes));
        Self::new(Vec::from_iter(files.iter().map(|file| file.1.clone())), move |place, bytes| {
            let (name, original) = &files[place];
            write(&folder.path().join(name), bytes);
            let outcome = is_accepted(folder.path(), name);
            write(&folder.path().join(name), original);
            outcome
        })
    }

    /// Parses `bytes` in place of the good input with the index `place`.
    pub(crate) fn accepts(&self, place: usize, bytes: &[u8]) -> bool {
        let _entered = RUNTIME.enter();
        (self.parse)(place, bytes)
    }
}

fn write(path: &Path, bytes: &[u8]) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    let packed =
        path.extension().is_some_and(|end| end == "zst").then(|| zstd::encode_all(bytes, 1).unwrap());
    std::fs::write(path, packed.as_deref().unwrap_or(bytes)).unwrap();
}
