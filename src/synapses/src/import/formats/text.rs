//! Reads CSV, TSV and similar text, as people and spreadsheets save it.

use std::borrow::Cow;
use std::io::Read;

use csv::ByteRecord;
use graph::Result;

use super::input::Input;
use super::source::{Cell, Source, Visit};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The header must be within this many bytes of the start of the file.
const START_BYTES: u64 = 256 << 10;
const MOST_TITLE_ROWS: usize = 200;

pub(super) struct TextSource {
    input: Input,
    delimiter: u8,
    /// The number of records before the first row of data, which are the header and any titles above it.
    skipped: usize,
    names: Vec<String>,
    ends_lines_with_return: bool,
}

fn reader<R: Read>(text: R, delimiter: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .buffer_capacity(1 << 16)
        .from_reader(text)
}

/// Decodes and trims a cell. Bytes that are not valid UTF-8 are read as Windows-1252.
fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) => text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0.trim().to_owned().into(),
    }
}

impl TextSource {
    pub(super) fn open(
        input: Input,
        check_header: impl Fn(&[String]) -> std::result::Result<(), String>,
    ) -> Result<Self> {
        let start = input.start_of(input.text()?, START_BYTES)?;
        // If no row is a valid header, the error is about the first of the widest rows, which was probably
        // meant as one.
        let mut likeliest = (0, "it has no header".to_owned());
        for delimiter in DELIMITERS {
            for (index, record) in reader(&start[..], delimiter)
                .byte_records()
                .map_while(|record| record.ok())
                .take(MOST_TITLE_ROWS)
                .enumerate()
            {
                let names = Vec::from_iter(record.iter().map(|name| decoded(name).into_owned()));
                match (check_header(&names), names.iter().filter(|name| !name.is_empty()).count()) {
                    (Ok(()), _) => {
                        let ends_lines_with_return =
                            start.iter().find(|byte| b"\r\n".contains(byte)) == Some(&b'\r');
                        return Ok(Self {
                            input,
                            delimiter,
                            skipped: index + 1,
                            names,
                            ends_lines_with_return,
                        });
                    }
                    (Err(problem), width) if width > likeliest.0 => {
                        likeliest = (
                            width,
                            format!("line {}: {problem}", record.position().map_or(1, csv::Position::line)),
                        )
                    }
                    _ => {}
                }
            }
        }
        Err(input.failed(likeliest.1))
    }
}

impl Source for TextSource {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn unit(&self) -> &'static str {
        "line"
    }

    fn suggests_decimal_point(&self) -> bool {
        self.delimiter != b';'
    }

    fn visit(&self, visit: Visit) -> Result<()> {
        let mut records = reader(self.input.text()?, self.delimiter);
        let mut record = ByteRecord::new();
        let mut line = 0;
        let named = self.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        while records.read_byte_record(&mut record).map_err(|error| self.input.broken(error))? {
            // The CSV reader counts line feeds. With CRLF endings, it has not yet passed the one that ends
            // this record.
            line = (records.position().line() - u64::from(!self.ends_lines_with_return)).max(line + 1);
            let mut cells = Vec::from_iter(record.iter().map(|field| Cell::Written(decoded(field))));
            let filled = cells
                .iter()
                .rposition(|cell| !cell.text().trim_matches('\x1a').is_empty())
                .map_or(0, |last| last + 1);
            let is_header = || cells.iter().map(Cell::text).eq(self.names.iter().map(Cow::from));
            if records.position().record() <= self.skipped as u64
                || filled == 0
                || is_header()
                || cells.len() < named && cells[0].text().starts_with('#')
            {
                continue;
            }
            if cells.len() < named || filled > self.names.len() {
                return Err(self.input.failed(format!(
                    "line {line}: it has {} cells, but the header has {}",
                    cells.len(),
                    self.names.len()
                )));
            }
            cells.resize(self.names.len(), Cell::Written("".into()));
            visit(line, &cells)?;
        }
        Ok(())
    }
}
