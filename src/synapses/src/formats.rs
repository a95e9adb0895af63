//! Rows as Arrow, JSON or Parquet.

use std::fs::File;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use arrow_array::builder::{BooleanBuilder, Float64Builder, Int64Builder, StringBuilder};
use arrow_array::types::{TimestampMicrosecondType, UInt64Type};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_ipc::writer::StreamWriter;
use graph::Result;
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::WriterProperties;
use parquet::schema::types::ColumnPath;

use crate::scratch_failed;
use crate::value::{Column, Kind, Row, Value};

/// Few enough to stay in the processor's cache while each column is taken from them.
const ROWS_AT_ONCE: usize = 512;
/// Batches always have this size, so that a file's bytes follow from its rows alone.
const PARQUET_BATCH: usize = 16_384;

/// How an answer is written.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Format {
    /// An IPC stream.
    Arrow,
    /// A list of objects.
    Json,
}

enum Builder {
    Whole(Int64Builder),
    Float(Float64Builder),
    Bool(BooleanBuilder),
    Text(StringBuilder),
}

impl Builder {
    fn new(kind: Kind, rows: usize) -> Self {
        match kind {
            Kind::Int | Kind::Unsigned | Kind::Time => Self::Whole(Int64Builder::with_capacity(rows)),
            Kind::Float => Self::Float(Float64Builder::with_capacity(rows)),
            Kind::Bool => Self::Bool(BooleanBuilder::with_capacity(rows)),
            Kind::Text => Self::Text(StringBuilder::new()),
        }
    }

    fn extend<'a>(&mut self, cells: impl Iterator<Item = &'a Value>) {
        match self {
            Self::Whole(array) => array.extend(
                cells.map(|cell| if let Value::Int(number) = cell { Some(*number as i64) } else { None }),
            ),
            Self::Float(array) => array.extend(cells.map(Value::number)),
            Self::Bool(array) => {
                array.extend(cells.map(|cell| if let Value::Bool(flag) = cell { Some(*flag) } else { None }))
            }
            Self::Text(array) => {
                array.extend(cells.map(|cell| if let Value::Text(text) = cell { Some(text) } else { None }))
            }
        }
    }

    fn finish(self, kind: Kind) -> ArrayRef {
        match (self, kind) {
            (Self::Whole(mut array), Kind::Unsigned) => {
                Arc::new(array.finish().unary::<_, UInt64Type>(i64::cast_unsigned))
            }
            (Self::Whole(mut array), Kind::Time) => {
                Arc::new(array.finish().reinterpret_cast::<TimestampMicrosecondType>().with_timezone("UTC"))
            }
            (Self::Whole(mut array), _) => Arc::new(array.finish()),
            (Self::Float(mut array), _) => Arc::new(array.finish()),
            (Self::Bool(mut array), _) => Arc::new(array.finish()),
            (Self::Text(mut array), _) => Arc::new(array.finish()),
        }
    }
}

/// Columns, each with the place of its cells in a row.
pub(crate) type Shown = Vec<(usize, Column)>;

fn batch(shown: &Shown, rows: &[Row]) -> RecordBatch {
    let mut builders = Vec::from_iter(shown.iter().map(|(_, column)| Builder::new(column.kind, rows.len())));
    for some in rows.chunks(ROWS_AT_ONCE) {
        builders
            .iter_mut()
            .zip(shown)
            .for_each(|(builder, (index, _))| builder.extend(some.iter().map(|row| &row[*index])));
    }
    let arrays = builders
        .into_iter()
        .zip(shown)
        .map(|(builder, (_, column))| (&column.name, builder.finish(column.kind), true));
    RecordBatch::try_from_iter_with_nullable(arrays).expect("there are columns, all of one length")
}

/// Writes an answer in memory.
pub(crate) enum Encoder {
    Arrow(Box<StreamWriter<Vec<u8>>>),
    Json(Vec<String>),
}

impl Encoder {
    pub(crate) fn new(format: Format, shown: &Shown) -> Result<Self> {
        Ok(match format {
            Format::Arrow => Self::Arrow(
                StreamWriter::try_new(Vec::new(), &batch(shown, &[]).schema())
                    .map_err(scratch_failed)?
                    .into(),
            ),
            Format::Json => Self::Json(Vec::new()),
        })
    }

    pub(crate) fn write(&mut self, shown: &Shown, rows: &[Row]) -> Result<()> {
        let object = |row: &Row| {
            serde_json::Value::from_iter(
                shown.iter().map(|(index, column)| (&*column.name, column.kind.json(&row[*index]))),
            )
        };
        match self {
            Self::Arrow(stream) => stream.write(&batch(shown, rows)).map_err(scratch_failed)?,
            Self::Json(objects) => objects.extend(rows.iter().map(|row| object(row).to_string())),
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> Result<Vec<u8>> {
        match self {
            Self::Arrow(stream) => stream.into_inner().map_err(scratch_failed),
            Self::Json(objects) => Ok(format!("[{}]", objects.join(",")).into()),
        }
    }
}

/// Encodes on a thread of its own.
pub(crate) struct ParquetWriter {
    shown: Shown,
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
        let shown = Shown::from_iter(columns.into_iter().enumerate());
        let (batches, received) = sync_channel(4);
        let mut writer = ArrowWriter::try_new(file, batch(&shown, &[]).schema(), Some(properties.build()))
            .map_err(scratch_failed)?;
        let encoding = std::thread::spawn(move || {
            received.iter().try_for_each(|batch| writer.write(&batch)).and_then(|()| writer.into_inner())
        });
        Ok(Self { shown, waiting: Vec::new(), rows: 0, batches, encoding })
    }

    pub(crate) fn push(&mut self, row: Row) {
        self.waiting.push(row);
        self.rows += 1;
        if self.waiting.len() == PARQUET_BATCH {
            self.send();
        }
    }

    fn send(&mut self) {
        // If the thread has failed, `finish` says why.
        let _ = self.batches.send(batch(&self.shown, &self.waiting));
        self.waiting.clear();
    }

    /// The file, and how many rows it has.
    pub(crate) fn finish(mut self) -> Result<(File, u64)> {
        self.send();
        drop(self.batches);
        let file = self.encoding.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        Ok((file.map_err(scratch_failed)?, self.rows))
    }
}
