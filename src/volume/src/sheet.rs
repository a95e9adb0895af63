//! Reads small tables of numbers, as R, pandas and spreadsheets save them.

use std::io::Cursor;

#[expect(deprecated, reason = "the earlier path stays reachable")]
pub use crate::compat::starts_with_error;
use crate::text;

/// The delimiter is guessed from this many lines at the start of the file.
const SAMPLE_LINES: usize = 40;

/// The cells of a line that is neither empty nor a comment.
pub struct Row {
    /// The number of the line in the file, counted from 1.
    pub line: u64,
    /// The cells without surrounding spaces or quotes. Empty cells at the end of the line are left out.
    pub cells: Vec<String>,
}

impl Row {
    /// Reads the cell in `column`, counted from 0, as a number.
    ///
    /// # Errors
    ///
    /// Fails if the cell is missing or is not a finite number. The message names the line and the column.
    pub fn number(&self, column: usize) -> Result<f64, String> {
        let cell = self.cells.get(column).map_or("", String::as_str);
        let number = number(cell).filter(|number| number.is_finite());
        number.ok_or_else(|| format!("line {}, column {}: {cell:?} is not a number", self.line, column + 1))
    }
}

/// Parses a number, which may have a decimal comma or a typographic minus sign.
pub fn number(cell: &str) -> Option<f64> {
    cell.trim().replace(',', ".").replace('−', "-").parse().ok()
}

/// Returns the position of the first line from `start` on that is neither empty nor a comment.
fn skip_comments(text: &str, start: &csv::Position) -> csv::Position {
    let mut position = start.clone();
    let lines = text[start.byte() as usize..].split_inclusive('\n');
    for line in lines.take_while(|line| *line == "\n" || text::is_comment(line)) {
        position.set_byte(position.byte() + line.len() as u64);
        position.set_line(position.line() + 1);
    }
    position
}

fn split(text: &str, delimiter: u8) -> Vec<Row> {
    let mut format = csv::ReaderBuilder::new();
    format.has_headers(false).flexible(true).delimiter(delimiter).trim(csv::Trim::All);
    let mut reader = format.from_reader(Cursor::new(text));
    let mut record = csv::StringRecord::new();
    let mut rows = Vec::new();
    loop {
        // Comments are looked for only between records, because a quoted cell may span several lines.
        let start = skip_comments(text, reader.position());
        let line = start.line();
        if !reader.seek(start).and_then(|()| reader.read_record(&mut record)).unwrap_or(false) {
            return rows;
        }
        let kept = record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty());
        let mut cells = Vec::from_iter(kept.map(|cell| cell.trim_matches('"').to_owned()));
        if let Some(last) = cells.iter().rposition(|cell| !cell.is_empty()) {
            cells.truncate(last + 1);
            rows.push(Row { line, cells });
        }
    }
}

/// Splits a file into rows, and leaves out empty lines and [comments](text::is_comment).
///
/// The delimiter is guessed. Among `|`, tab, `;` and `,`, the candidates are those that occur in most lines,
/// and the one that yields the most numbers wins. If there is no candidate, spaces separate the cells.
pub fn rows(bytes: &[u8]) -> Vec<Row> {
    let text = text::decode(bytes);
    let text = text::with_unix_newlines(&text);
    let sample: String = text.split_inclusive('\n').take(SAMPLE_LINES).collect();
    let numbers = |&delimiter: &u8| {
        let rows = split(&sample, delimiter);
        // Splitting at decimal commas yields numbers too. It leaves the real delimiter inside the cells, so
        // such rows are not counted.
        let is_fully_split = |row: &&Row| row.cells[1..].iter().all(|cell| !cell.contains([';', '\t', '|']));
        rows.iter()
            .filter(is_fully_split)
            .flat_map(|row| &row.cells)
            .filter(|cell| number(cell).is_some())
            .count()
    };
    let splits_most_lines = |&delimiter: &u8| {
        let rows = split(&sample, delimiter);
        2 * rows.iter().filter(|row| row.cells.len() > 1).count() > rows.len()
    };
    split(&text, b"|\t;,".iter().copied().filter(splits_most_lines).max_by_key(numbers).unwrap_or(b' '))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_are_skipped_but_error_values_and_quoted_lines_are_kept() {
        let file = "# made by R,\"4.3\r\n1,2\r\n\r\n# more\r\n#N/A,3\r\n\"cell\r\n#7\",4\r\n5,6\r\n# end";
        let found =
            Vec::from_iter(rows(file.as_bytes()).into_iter().map(|row| (row.line, row.cells.join("|"))));
        let expected = [(2, "1|2"), (5, "#N/A|3"), (6, "cell\n#7|4"), (8, "5|6")];
        assert_eq!(found, expected.map(|(line, cells)| (line, cells.to_owned())));
    }
}
