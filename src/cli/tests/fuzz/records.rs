//! Fuzzes the records and files that we store. Each mutation gets a valid checksum, so that it reaches a parser.

use std::path::Path;
use std::sync::Arc;

use graph::{
    Catalog, Chunk, Environment, MergeOptions, NodeId, Point, SystemClock, Timestamp, UserId, record,
};
use ingest::{Ingest, IngestOptions, Start};
use store::testing::MemoryStore;
use store::{Cell, Key, KeyRange, RowWrite, Store};
use volume::{Files, PointNm, Resolution};

use crate::parser::{Parser, RUNTIME};
use crate::volumes;

pub(crate) const TABLE: &str = "t";
const FIRST_CHUNK: Chunk = Chunk { layer: 2, position: [0; 3] };

pub(crate) fn options_for(folder: &Path, agglomeration: Option<&str>) -> IngestOptions {
    let path = |name: &str| folder.join(name).display().to_string();
    let start = Start::Labels { location: path("labels.npy"), agglomeration: agglomeration.map(path) };
    let mut options = IngestOptions::new(TABLE, start, Some(Resolution([10.0; 3])));
    options.chunk_size = [4, 16, 16];
    options
}

fn catalog(store: Arc<dyn Store>, files: Files) -> Arc<Catalog> {
    Arc::new(Catalog::new(Environment::new(store, files, Arc::new(SystemClock), 0, 1 << 20)))
}

/// A table of twelve supervoxels in three chunks, with some edits.
pub(crate) struct Site {
    cells: Vec<(Key, Cell)>,
    files: Files,
    supervoxels: Vec<NodeId>,
}

impl Site {
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let files = Files::in_memory();
        let _entered = RUNTIME.enter();
        std::fs::write(folder.path().join("labels.npy"), volumes::npy()).unwrap();
        let ingest = Ingest::open(options_for(folder.path(), None), &files).unwrap();
        ingest.run(&|_, _, _| ()).unwrap();
        RUNTIME.block_on(async {
            let store: Arc<dyn Store> = Arc::new(MemoryStore::default());
            let catalog = catalog(store.clone(), files.clone());
            ingest.build(&catalog, &|_, _, _| ()).await.unwrap();
            let graph = catalog.open(TABLE).await.unwrap();
            let places = Vec::from_iter((0..12).map(|x| PointNm([f64::from(10 * x + 5), 5.0, 5.0])));
            let supervoxels = graph.supervoxels_at(&places).await.unwrap().into_iter().flatten();
            let supervoxels = Vec::from_iter(supervoxels.map(NodeId::from));
            let point = |at: usize| Point { node: supervoxels[at], position: places[at] };
            for [a, b] in [[0, 1], [3, 4], [7, 8], [1, 3], [4, 7]] {
                graph.merge(UserId(1), [a, b].map(point), MergeOptions::default()).await.unwrap();
            }
            graph.split(UserId(1), &[point(0)], &[point(1)]).await.unwrap();
            let rows = store.scan_all(KeyRange::prefix(&[0])).await.unwrap();
            let cells = rows
                .into_iter()
                .flat_map(|(key, row)| row.0.into_iter().map(move |cell| (key.clone(), cell)));
            Self { cells: cells.collect(), files, supervoxels }
        })
    }

    /// Copies the store. `changed` gets each cell's index and key, and may return another value for the cell.
    pub(crate) async fn copy(&self, changed: impl Fn(usize, &Key) -> Option<Vec<u8>>) -> Arc<Catalog> {
        let store = Arc::new(MemoryStore::default());
        for (place, (key, cell)) in self.cells.iter().enumerate() {
            let value = changed(place, key).map_or(cell.value.clone(), Into::into);
            store.write(vec![RowWrite::set(key.clone(), [Cell { value, ..cell.clone() }])]).await.unwrap();
        }
        catalog(store, self.files.clone())
    }

    async fn read_all(&self, catalog: &Catalog) -> graph::Result<()> {
        let graph = catalog.open(TABLE).await?;
        for root in graph.roots_of(&self.supervoxels, Timestamp::MAX).await?.into_iter().flatten() {
            let root = root.node();
            graph.leaves(&[root], None, 1).await?;
            graph.l2_graph(root, None).await?;
            graph.subgraph(root, None).await?;
        }
        graph.supervoxels_in(FIRST_CHUNK).await?;
        graph.operations_between(Timestamp::ZERO, Timestamp::MAX).await.map(drop)
    }
}

fn without_checksum(record: &[u8]) -> Vec<u8> {
    record[..record.len() - 4].to_vec()
}

fn with_checksum(place: &[u8], body: &[u8]) -> Vec<u8> {
    [body, &crc32fast::hash(&[place, body].concat()).to_le_bytes()].concat()
}

pub(crate) fn stored_records() -> Parser {
    let site = Site::new();
    Parser::new(
        Vec::from_iter(site.cells.iter().map(|(_, cell)| without_checksum(&cell.value))),
        move |place, body| {
            let changed = |at, key: &Key| (at == place).then(|| with_checksum(key, body));
            RUNTIME.block_on(async { site.read_all(&*site.copy(changed).await).await.is_ok() })
        },
    )
}

pub(crate) fn compressed_records() -> Parser {
    let large = record::encode(b"", &Vec::from_iter(0..2000u64));
    Parser::new(vec![without_checksum(&large)], |_, body| {
        record::decode::<Vec<u64>>(b"", &with_checksum(b"", body)).is_ok()
    })
}

pub(crate) fn stored_edge_files() -> Parser {
    let site = Site::new();
    let graph = RUNTIME.block_on(async { site.copy(|_, _| None).await.open(TABLE).await.unwrap() });
    let files = graph.imported_files().clone();
    let name = "edges/0_0_0";
    let chunk = graph.layout().id(2, [0; 3], 0).0;
    let file = RUNTIME.block_on(files.read(name)).unwrap().unwrap();
    let (contents, page) = file[4..].split_at(file[0].into());
    let (contents, page) = (contents.to_vec(), page.to_vec());
    Parser::new(vec![without_checksum(&contents), without_checksum(&page)], move |place, body| {
        let (contents, page) = if place == 0 {
            (with_checksum(&chunk.to_be_bytes(), body), page.clone())
        } else {
            let page = with_checksum(&(chunk + 1).to_be_bytes(), body);
            (record::encode(&chunk.to_be_bytes(), &vec![(chunk + 1, page.len())]).to_vec(), page)
        };
        let file = [&(contents.len() as u32).to_le_bytes()[..], &contents, &page].concat();
        RUNTIME.block_on(async {
            files.write(name, file.into()).await.unwrap();
            site.read_all(&*site.copy(|_, _| None).await).await.is_ok()
        })
    })
}
