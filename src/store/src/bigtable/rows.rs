//! Assembles rows from the stream of cell chunks that Bigtable sends.
//!
//! A chunk leaves out the key, family and column if they are those of the chunk before it. A cell may span
//! several chunks, and a row several messages. A row is valid only once a chunk commits it, and until then
//! Bigtable may reset it.

use googleapis_tonic_google_bigtable_v2::google::bigtable::v2 as wire;
use tonic::Status;

use self::wire::ReadRowsResponse;
use self::wire::read_rows_response::CellChunk;
use self::wire::read_rows_response::cell_chunk::RowStatus;
use crate::{Cell, Key, Row, Timestamp};

/// A row that has begun but is not committed yet.
struct OpenRow {
    key: Key,
    cells: Vec<Cell>,
    /// The start of the last cell's value, while more of that value is still to come.
    unfinished: Option<Vec<u8>>,
}

#[derive(Default)]
pub(super) struct RowMerger {
    rows: Vec<(Key, Row)>,
    /// Every row up to this key has arrived.
    covered: Option<Key>,
    open: Option<OpenRow>,
}

fn ensure(holds: bool, fault: &str) -> Result<(), Status> {
    if holds { Ok(()) } else { Err(Status::data_loss(format!("a stream of rows {fault}"))) }
}

impl RowMerger {
    pub(super) fn add(&mut self, message: ReadRowsResponse) -> Result<(), Status> {
        message.chunks.into_iter().try_for_each(|chunk| self.add_chunk(chunk))?;
        let scanned = Some(message.last_scanned_row_key).filter(|key| !key.is_empty() && self.open.is_none());
        self.covered = self.covered.take().max(scanned);
        Ok(())
    }

    fn add_chunk(&mut self, chunk: CellChunk) -> Result<(), Status> {
        if chunk.row_status == Some(RowStatus::ResetRow(true)) {
            return ensure(self.open.take().is_some(), "resets a row that it has not begun");
        }
        let mut row = match self.open.take() {
            Some(row) => {
                ensure(chunk.row_key.is_empty() || chunk.row_key == row.key, "leaves a row unfinished")
                    .map(|()| row)?
            }
            None => {
                ensure(
                    !chunk.row_key.is_empty() && chunk.qualifier.is_some(),
                    "begins a row without a key or a column",
                )?;
                ensure(self.covered.as_ref() < Some(&chunk.row_key), "is out of order")?;
                OpenRow { key: chunk.row_key, cells: Vec::new(), unfinished: None }
            }
        };
        let value = match row.unfinished.take() {
            Some(mut value) => {
                value.extend(chunk.value);
                value
            }
            None => {
                let column =
                    chunk.qualifier.or_else(|| Some(row.cells.last()?.column.clone())).unwrap_or_default();
                row.cells.push(Cell {
                    column,
                    time: Timestamp::from_millis(chunk.timestamp_micros as u64 / 1000),
                    value: Default::default(),
                });
                chunk.value
            }
        };
        match row.cells.last_mut().filter(|_| chunk.value_size == 0) {
            Some(cell) => cell.value = value.into(),
            None => row.unfinished = Some(value),
        }
        if chunk.row_status != Some(RowStatus::CommitRow(true)) {
            self.open = Some(row);
            return Ok(());
        }
        ensure(row.unfinished.is_none(), "commits a row in the middle of a cell")?;
        row.cells.sort_by(|a, b| a.column.cmp(&b.column).then(b.time.cmp(&a.time)));
        row.cells.dedup_by(|older, newer| older.column == newer.column);
        self.covered = Some(row.key.clone());
        self.rows.push((row.key, Row(row.cells)));
        Ok(())
    }

    /// Fails if the stream ended in the middle of a row.
    pub(super) fn finish(&self) -> Result<(), Status> {
        self.open
            .as_ref()
            .map_or(Ok(()), |_| Err(Status::unavailable("a stream ended in the middle of a row")))
    }

    /// Returns the committed rows, and the key up to which no row is missing.
    pub(super) fn into_progress(self) -> (Vec<(Key, Row)>, Option<Key>) {
        (self.rows, self.covered)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const COMMIT: Option<RowStatus> = Some(RowStatus::CommitRow(true));

    fn chunk(key: &str, column: Option<&str>, value: &str, row_status: Option<RowStatus>) -> CellChunk {
        CellChunk {
            row_key: key.into(),
            qualifier: column.map(Into::into),
            value: value.into(),
            row_status,
            ..Default::default()
        }
    }

    fn merged(chunks: Vec<CellChunk>) -> Result<Vec<(Key, Row)>, Status> {
        let mut merger = RowMerger::default();
        chunks.into_iter().try_for_each(|chunk| {
            merger.add(ReadRowsResponse { chunks: vec![chunk], ..Default::default() })
        })?;
        merger.finish().map(|()| merger.into_progress().0)
    }

    #[test]
    fn a_row_is_put_together_from_what_came_after_its_reset() {
        let rows = merged(vec![
            chunk("a", Some("x"), "wrong", None),
            chunk("", None, "", Some(RowStatus::ResetRow(true))),
            CellChunk { value_size: 4, timestamp_micros: 7000, ..chunk("a", Some("y"), "ne", None) },
            chunk("", None, "w!", None),
            CellChunk { timestamp_micros: 3000, ..chunk("", None, "old", None) },
            chunk("", Some("z"), "", COMMIT),
        ]);
        let cell = |column: &str, millis, value: &'static str| Cell {
            column: column.into(),
            time: Timestamp::from_millis(millis),
            value: value.into(),
        };
        assert_eq!(rows.unwrap(), [(b"a".to_vec(), Row(vec![cell("y", 7, "new!"), cell("z", 0, "")]))]);
    }

    #[test]
    fn a_malformed_stream_is_an_error() {
        let whole = |key| chunk(key, Some("x"), "v", COMMIT);
        for chunks in [
            vec![whole("")],
            vec![whole("b"), whole("a")],
            vec![whole("a"), whole("a")],
            vec![chunk("a", None, "v", COMMIT)],
            vec![chunk("a", Some("x"), "v", None)],
            vec![chunk("a", Some("x"), "v", None), whole("b")],
            vec![CellChunk { value_size: 9, ..whole("a") }],
            vec![chunk("", None, "", Some(RowStatus::ResetRow(true)))],
        ] {
            assert!(merged(chunks.clone()).is_err(), "{chunks:?}");
        }
    }
}
