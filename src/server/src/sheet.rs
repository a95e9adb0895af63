//! A table of typed columns, as JSON, CSV or Parquet.

use std::sync::Arc;

use graph::Timestamp;
use parquet::data_type::{ByteArray, ByteArrayType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::parser::parse_message_type;
use serde_json::Value;

use crate::reply::{self, IdStyle};

pub(crate) enum Cells {
    /// Node ids are below 2^63, so they stay whole in every tool.
    Ids(Vec<Option<u64>>),
    IdLists(Vec<Vec<u64>>),
    Numbers(Vec<Option<i64>>),
    Times(Vec<Timestamp>),
    Texts(Vec<String>),
}

pub(crate) struct Sheet {
    pub(crate) rows: usize,
    pub(crate) columns: Vec<(&'static str, Cells)>,
}

/// Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first.
fn csv_text(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || text.starts_with(['\t', '\r']);
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, text.replace('"', "\"\""))
}

impl Cells {
    fn json(&self, row: usize, ids: IdStyle) -> Value {
        match self {
            Self::Ids(cells) => cells[row].map(|id| ids.number(id)).into(),
            Self::IdLists(cells) => cells[row].iter().map(|&id| ids.number(id)).collect(),
            Self::Numbers(cells) => cells[row].into(),
            Self::Times(cells) => cells[row].seconds().into(),
            Self::Texts(cells) => cells[row].as_str().into(),
        }
    }

    fn csv(&self, row: usize) -> String {
        match (self, self.json(row, IdStyle::Number)) {
            (Self::Times(cells), _) => reply::text_time(cells[row]),
            (_, Value::Null) => String::new(),
            (_, Value::String(text)) => csv_text(&text),
            // In brackets, a spreadsheet does not round a long id.
            (_, list @ Value::Array(_)) => csv_text(&list.to_string()),
            (_, number) => number.to_string(),
        }
    }

    fn parquet_field(&self, name: &str) -> String {
        match self {
            Self::Ids(_) | Self::Numbers(_) => format!("optional int64 {name};"),
            Self::IdLists(_) => format!(
                "required group {name} (LIST) {{ repeated group list {{ required int64 element; }} }}"
            ),
            Self::Times(_) => format!("required int64 {name} (TIMESTAMP(MILLIS, true));"),
            Self::Texts(_) => format!("required binary {name} (STRING);"),
        }
    }

    fn write(&self, column: &mut SerializedColumnWriter) -> Result<usize, ParquetError> {
        // Each is a value, if there is one, and whether it goes on a list.
        let entries: Vec<(Option<i64>, bool)> = match self {
            Self::Texts(cells) => {
                let texts: Vec<ByteArray> = cells.iter().map(|text| text.as_str().into()).collect();
                return column.typed::<ByteArrayType>().write_batch(&texts, None, None);
            }
            Self::Ids(cells) => cells.iter().map(|id| (id.map(u64::cast_signed), false)).collect(),
            Self::Numbers(cells) => cells.iter().map(|&number| (number, false)).collect(),
            Self::Times(cells) => {
                cells.iter().map(|time| (Some(time.millis().cast_signed()), false)).collect()
            }
            Self::IdLists(cells) => cells
                .iter()
                .flat_map(|list| {
                    (0..list.len().max(1))
                        .map(|index| (list.get(index).map(|id| id.cast_signed()), index > 0))
                })
                .collect(),
        };
        let values: Vec<i64> = entries.iter().filter_map(|entry| entry.0).collect();
        let (defined, repeated): (Vec<i16>, Vec<i16>) =
            entries.iter().map(|&(value, goes_on)| (i16::from(value.is_some()), i16::from(goes_on))).unzip();
        column.typed::<Int64Type>().write_batch(&values, Some(&defined), Some(&repeated))
    }
}

impl Sheet {
    pub(crate) fn objects(&self, ids: IdStyle) -> Vec<Value> {
        (0..self.rows)
            .map(|row| reply::object(self.columns.iter().map(|(name, cells)| (name, cells.json(row, ids)))))
            .collect()
    }

    /// The byte-order mark tells spreadsheets that names are in UTF-8.
    pub(crate) fn csv(&self) -> String {
        let header = Vec::from_iter(self.columns.iter().map(|column| column.0)).join(",");
        let line =
            |row| Vec::from_iter(self.columns.iter().map(|column| column.1.csv(row))).join(",") + "\r\n";
        let lines: String = (0..self.rows).map(line).collect();
        format!("{}{header}\r\n{lines}", if lines.is_ascii() { "" } else { "\u{feff}" })
    }

    pub(crate) fn parquet(&self) -> Result<Vec<u8>, ParquetError> {
        let fields: String = self.columns.iter().map(|(name, cells)| cells.parquet_field(name)).collect();
        let schema = Arc::new(parse_message_type(&format!("message rows {{ {fields} }}"))?);
        let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::default())?;
        let mut group = file.next_row_group()?;
        for (_, cells) in &self.columns {
            let mut column = group.next_column()?.expect("the schema has a field for each column");
            cells.write(&mut column)?;
            column.close()?;
        }
        group.close()?;
        file.into_inner()
    }
}
