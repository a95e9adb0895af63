//! Writes rows to a Parquet file.

use std::fs::File;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use arrow_array::RecordBatch;
use graph::Result;
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::WriterProperties;
use parquet::schema::types::ColumnPath;

use crate::error::scratch_failed;
use crate::model::{Column, Kind, Row};
use crate::query::{OutputColumns, record_batch};

/// Every batch but the last has this many rows, so that the same rows always give the same bytes.
const PARQUET_BATCH: usize = 16_384;

/// Collects rows into batches, and encodes them on a thread of its own while the caller reads more.
pub(crate) struct ParquetWriter {
    columns: OutputColumns,
    waiting: Vec<Row>,
    rows: u64,
    batches: SyncSender<RecordBatch>,
    encoding: JoinHandle<parquet::errors::Result<File>>,
}

impl ParquetWriter {
    pub(crate) fn new(file: File, columns: Vec<Column>) -> Result<Self> {
        let mut properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
        for column in columns.iter().filter(|column| column.kind == Kind::Int) {
            let path = ColumnPath::from(&*column.name);
            properties = properties
                .set_column_dictionary_enabled(path.clone(), false)
                .set_column_encoding(path, Encoding::DELTA_BINARY_PACKED);
        }
        let columns = OutputColumns::from_iter(columns.into_iter().enumerate());
        let (batches, received) = sync_channel(2);
        let mut writer =
            ArrowWriter::try_new(file, record_batch(&columns, &[]).schema(), Some(properties.build()))
                .map_err(scratch_failed)?;
        let encoding = std::thread::spawn(move || {
            received.iter().try_for_each(|batch| writer.write(&batch)).and_then(|()| writer.into_inner())
        });
        Ok(Self { columns, waiting: Vec::new(), rows: 0, batches, encoding })
    }

    pub(crate) fn push(&mut self, row: Row) {
        self.waiting.push(row);
        self.rows += 1;
        if self.waiting.len() == PARQUET_BATCH {
            self.send();
        }
    }

    fn send(&mut self) {
        // Sending fails only if the thread has failed, and `finish` reports that error.
        let _ = self.batches.send(record_batch(&self.columns, &self.waiting));
        self.waiting.clear();
    }

    /// Completes the file, and returns it with its number of rows.
    pub(crate) fn finish(mut self) -> Result<(File, u64)> {
        self.send();
        drop(self.batches);
        let file = self.encoding.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        Ok((file.map_err(scratch_failed)?, self.rows))
    }
}
