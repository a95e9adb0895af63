//! Reads Parquet files, Feather files and Arrow streams.

use arrow_array::cast::AsArray;
use arrow_array::types::{self, ArrowPrimitiveType};
use arrow_array::{Array, ArrayRef, RecordBatchReader, downcast_integer_array, new_empty_array};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{DataType, SchemaRef, TimeUnit};
use graph::Result;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::input::Input;
use super::source::{Cell, Source, Visit};
use crate::model::Value;

const ROWS_AT_ONCE: usize = 1024;

pub(super) struct ArrowSource {
    input: Input,
    schema: SchemaRef,
    names: Vec<String>,
}

fn typed<T>(items: impl IntoIterator<Item = Option<T>>, value: impl Fn(T) -> Value) -> Vec<Cell<'static>> {
    items.into_iter().map(|item| Cell::Typed(item.map_or(Value::Null, &value))).collect()
}

fn floats<T: ArrowPrimitiveType<Native: Into<f64>>>(array: &dyn Array) -> Vec<Cell<'static>> {
    typed(array.as_primitive::<T>(), |number| Value::Float(number.into()))
}

/// Converts times to microseconds. `nanoseconds` is the length of the array's unit.
fn times<T: ArrowPrimitiveType<Native: Into<i128>>>(
    array: &dyn Array,
    nanoseconds: i128,
) -> Vec<Cell<'static>> {
    typed(array.as_primitive::<T>(), |time| Value::Int((time.into() * nanoseconds).div_euclid(1000)))
}

fn lists(items: impl Iterator<Item = Option<ArrayRef>>) -> Option<Vec<Cell<'static>>> {
    let value = |cell: Cell| {
        if let Cell::Typed(value) = cell { value } else { Value::Text(cell.text().into_owned()) }
    };
    items
        .map(|item| {
            item.map_or(Some(Cell::Typed(Value::Null)), |list| {
                Some(Cell::List(cells(&list)?.into_iter().map(value).collect()))
            })
        })
        .collect()
}

/// Converts an array to cells. Returns `None` if a table cannot hold its type.
fn cells(array: &dyn Array) -> Option<Vec<Cell<'static>>> {
    let text = |text: &str| Value::Text(text.to_owned());
    Some(downcast_integer_array!(
        array => typed(array, |number| Value::Int(number.into())),
        DataType::Null => vec![Cell::Typed(Value::Null); array.len()],
        DataType::Boolean => typed(array.as_boolean(), Value::Bool),
        DataType::Float16 => floats::<types::Float16Type>(array),
        DataType::Float32 => floats::<types::Float32Type>(array),
        DataType::Float64 => floats::<types::Float64Type>(array),
        DataType::Utf8 => typed(array.as_string::<i32>(), text),
        DataType::LargeUtf8 => typed(array.as_string::<i64>(), text),
        DataType::Utf8View => typed(array.as_string_view(), text),
        DataType::Date32 => times::<types::Date32Type>(array, 86_400_000_000_000),
        DataType::Timestamp(TimeUnit::Second, _) => times::<types::TimestampSecondType>(array, 1_000_000_000),
        DataType::Timestamp(TimeUnit::Millisecond, _) => times::<types::TimestampMillisecondType>(array, 1_000_000),
        DataType::Timestamp(TimeUnit::Microsecond, _) => times::<types::TimestampMicrosecondType>(array, 1000),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => times::<types::TimestampNanosecondType>(array, 1),
        DataType::List(_) => lists(array.as_list::<i32>().iter())?,
        DataType::LargeList(_) => lists(array.as_list::<i64>().iter())?,
        DataType::FixedSizeList(..) => lists(array.as_fixed_size_list().iter())?,
        DataType::Dictionary(..) => {
            let keys = cells(array.as_any_dictionary().keys())?;
            let values = cells(array.as_any_dictionary().values())?;
            let look_up = |key| match key {
                Cell::Typed(Value::Int(index)) => values.get(index as usize).cloned(),
                null => Some(null),
            };
            keys.into_iter().map(look_up).collect::<Option<_>>()?
        }
        _ => return None
    ))
}

fn batches(input: &Input) -> Result<Box<dyn RecordBatchReader>> {
    Ok(match &input.start_of(input.bytes()?, 4)?[..] {
        b"PAR1" => Box::new(
            ParquetRecordBatchReaderBuilder::try_new(input.bytes()?)
                .and_then(|file| file.build())
                .map_err(|error| input.broken(error))?,
        ),
        b"ARRO" => {
            Box::new(FileReader::try_new_buffered(input.bytes()?, None).map_err(|error| input.broken(error))?)
        }
        _ => Box::new(
            StreamReader::try_new_buffered(input.bytes()?, None).map_err(|error| input.broken(error))?,
        ),
    })
}

impl ArrowSource {
    pub(super) fn open(input: Input) -> Result<Self> {
        let schema = batches(&input)?.schema();
        let source =
            Self { names: schema.fields().iter().map(|field| field.name().clone()).collect(), schema, input };
        // Converting empty arrays finds unsupported types before any row is read.
        source.columns(&Vec::from_iter(
            source.schema.fields().iter().map(|field| new_empty_array(field.data_type())),
        ))?;
        Ok(source)
    }

    fn columns(&self, arrays: &[ArrayRef]) -> Result<Vec<std::vec::IntoIter<Cell<'static>>>> {
        let column = |(array, name): (&ArrayRef, &String)| {
            let unknown = || {
                self.input.failed(format!(
                    "its column {name} is of the type {}, which cannot be kept: drop it or make it text",
                    array.data_type()
                ))
            };
            cells(array).map(Vec::into_iter).ok_or_else(unknown)
        };
        arrays.iter().zip(&self.names).map(column).collect()
    }
}

impl Source for ArrowSource {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn is_time(&self, column: usize) -> bool {
        matches!(self.schema.field(column).data_type(), DataType::Timestamp(..) | DataType::Date32)
    }

    fn visit(&self, visit: Visit) -> Result<()> {
        let mut number = 0;
        let mut row = Vec::new();
        for batch in batches(&self.input)? {
            let batch = batch.map_err(|error| self.input.broken(error))?;
            for start in (0..batch.num_rows()).step_by(ROWS_AT_ONCE) {
                let count = ROWS_AT_ONCE.min(batch.num_rows() - start);
                let mut columns = self.columns(batch.slice(start, count).columns())?;
                for _ in 0..count {
                    row.clear();
                    row.extend(columns.iter_mut().filter_map(Iterator::next));
                    number += 1;
                    visit(number, &row)?;
                }
            }
        }
        Ok(())
    }
}
