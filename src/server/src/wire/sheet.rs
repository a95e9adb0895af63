//! Writes a table of typed columns as a CSV or Parquet file.

use std::sync::Arc;

use graph::Timestamp;
use parquet::data_type::{ByteArray, ByteArrayType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::parser::parse_message_type;

use super::time::text_time;

/// The values of one column.
pub(super) enum Cells {
    /// Parquet gets these as signed integers, which more tools can read. Node ids are below 2^63, so they fit.
    IdLists(Vec<Vec<u64>>),
    Numbers(Vec<Option<i64>>),
    Times(Vec<Timestamp>),
    Texts(Vec<String>),
}

pub(crate) struct Sheet {
    rows: usize,
    columns: Vec<(&'static str, Cells)>,
}

/// Quotes a text. Spreadsheets run a cell that starts like a formula, so such a text gets an apostrophe first.
fn csv_text(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || text.starts_with(['\t', '\r']);
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, text.replace('"', "\"\""))
}

impl Cells {
    fn csv(&self, row: usize) -> String {
        match self {
            // The brackets keep a spreadsheet from rounding a long id.
            Self::IdLists(cells) => {
                csv_text(&format!("[{}]", Vec::from_iter(cells[row].iter().map(u64::to_string)).join(",")))
            }
            Self::Numbers(cells) => cells[row].map(|number| number.to_string()).unwrap_or_default(),
            Self::Times(cells) => text_time(cells[row]),
            Self::Texts(cells) => csv_text(&cells[row]),
        }
    }

    fn parquet_field(&self, name: &str) -> String {
        match self {
            Self::Numbers(_) => format!("optional int64 {name};"),
            Self::IdLists(_) => format!(
                "required group {name} (LIST) {{ repeated group list {{ required int64 element; }} }}"
            ),
            Self::Times(_) => format!("required int64 {name} (TIMESTAMP(MILLIS, true));"),
            Self::Texts(_) => format!("required binary {name} (STRING);"),
        }
    }

    fn write(&self, column: &mut SerializedColumnWriter) -> Result<usize, ParquetError> {
        // Parquet stores a flat run of entries. Each has a value unless the cell is null or an empty list,
        // and says whether it continues the list of the entry before it.
        let entries: Vec<(Option<i64>, bool)> = match self {
            Self::Texts(cells) => {
                let texts: Vec<ByteArray> = cells.iter().map(|text| text.as_str().into()).collect();
                return column.typed::<ByteArrayType>().write_batch(&texts, None, None);
            }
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
        let (defined, repeated): (Vec<i16>, Vec<i16>) = entries
            .iter()
            .map(|&(value, continues)| (i16::from(value.is_some()), i16::from(continues)))
            .unzip();
        column.typed::<Int64Type>().write_batch(&values, Some(&defined), Some(&repeated))
    }
}

impl Sheet {
    pub(super) fn new(rows: usize, columns: Vec<(&'static str, Cells)>) -> Self {
        Self { rows, columns }
    }

    /// If any text is not ASCII, the file starts with a byte-order mark, which tells spreadsheets that it is UTF-8.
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
