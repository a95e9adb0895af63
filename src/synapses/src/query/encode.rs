//! Encodes the rows of an answer as Arrow or JSON.

use std::io::Write;
use std::sync::Arc;

use arrow_array::builder::{BooleanBuilder, Float64Builder, Int64Builder, StringBuilder};
use arrow_array::types::{TimestampMicrosecondType, UInt64Type};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_ipc::writer::StreamWriter;
use graph::Result;

use crate::error::scratch_failed;
use crate::model::{Column, Kind, Row, Value};

/// Rows are transposed in groups of this size, which stay in the processor's cache while each column is copied.
const ROWS_AT_ONCE: usize = 512;

/// The encoding of an answer's rows.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Format {
    /// An Arrow IPC stream.
    Arrow,
    /// A JSON list that has one object for each row.
    Json,
}

/// Collects the cells of one column into an Arrow array.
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

/// The columns to write, each with the index of its cell in a row.
pub(crate) type OutputColumns = Vec<(usize, Column)>;

/// Converts rows to Arrow's columns.
pub(crate) fn record_batch(columns: &OutputColumns, rows: &[Row]) -> RecordBatch {
    let mut builders =
        Vec::from_iter(columns.iter().map(|(_, column)| Builder::new(column.kind, rows.len())));
    for some in rows.chunks(ROWS_AT_ONCE) {
        builders
            .iter_mut()
            .zip(columns)
            .for_each(|(builder, (index, _))| builder.extend(some.iter().map(|row| &row[*index])));
    }
    let arrays = builders
        .into_iter()
        .zip(columns)
        .map(|(builder, (_, column))| (&column.name, builder.finish(column.kind), true));
    RecordBatch::try_from_iter_with_nullable(arrays).expect("there are columns, all of one length")
}

/// Where the body of an answer goes.
pub(crate) type Output<'a> = &'a mut (dyn Write + Send);

/// Writes the body of an answer, one batch of rows at a time.
pub(super) enum Encoder<'a> {
    Arrow(Box<StreamWriter<Output<'a>>>),
    Json { out: Output<'a>, has_rows: bool },
}

impl<'a> Encoder<'a> {
    pub(super) fn new(format: Format, columns: &OutputColumns, out: Output<'a>) -> Result<Self> {
        Ok(match format {
            Format::Arrow => Self::Arrow(
                StreamWriter::try_new(out, &record_batch(columns, &[]).schema())
                    .map_err(scratch_failed)?
                    .into(),
            ),
            Format::Json => {
                out.write_all(b"[").map(|()| Self::Json { out, has_rows: false }).map_err(scratch_failed)?
            }
        })
    }

    pub(super) fn write(&mut self, columns: &OutputColumns, rows: &[Row]) -> Result<()> {
        match self {
            Self::Arrow(stream) => stream.write(&record_batch(columns, rows)).map_err(scratch_failed),
            Self::Json { out, has_rows } => rows.iter().try_for_each(|row| {
                let cells =
                    columns.iter().map(|(index, column)| (&*column.name, column.kind.json(&row[*index])));
                let comma = if std::mem::replace(has_rows, true) { "," } else { "" };
                out.write_all(format!("{comma}{}", serde_json::Value::from_iter(cells)).as_bytes())
                    .map_err(scratch_failed)
            }),
        }
    }

    pub(super) fn finish(self) -> Result<()> {
        match self {
            Self::Arrow(stream) => stream.into_inner().map(drop).map_err(scratch_failed),
            Self::Json { out, .. } => out.write_all(b"]").map_err(scratch_failed),
        }
    }
}
