//! Small tables of numbers, as R, pandas and spreadsheets save them.

/// The cells of a line that is neither empty nor a comment.
pub struct Row {
    /// Counted from 1.
    pub line: u64,
    /// Trimmed, up to the last that is not empty.
    pub cells: Vec<String>,
}

impl Row {
    /// A cell that must be a finite number.
    pub fn number(&self, column: usize) -> Result<f64, String> {
        let cell = self.cells.get(column).map_or("", String::as_str);
        let number = number(cell).filter(|number| number.is_finite());
        number.ok_or_else(|| format!("line {}, column {}: {cell:?} is not a number", self.line, column + 1))
    }
}

/// Its fraction may follow a comma.
pub fn number(cell: &str) -> Option<f64> {
    cell.trim().replace(',', ".").replace('−', "-").parse().ok()
}

/// Whether a line, or its first cell, starts with what a spreadsheet writes for a failed formula. That is no comment.
pub fn starts_with_error(text: &str) -> bool {
    let name = text.strip_prefix('#').and_then(|rest| rest.split([',', ';', '\t', '|', ' ', '\n']).next());
    let is_shouted =
        |name: &str| name.len() > 1 && name.ends_with(['!', '?']) && !name.contains(char::is_lowercase);
    name.is_some_and(|name| name == "N/A" || is_shouted(name))
}

fn split(text: &str, delimiter: u8) -> Vec<Row> {
    let mut format = csv::ReaderBuilder::new();
    format.has_headers(false).flexible(true).delimiter(delimiter).comment(Some(b'#')).trim(csv::Trim::All);
    let row = |record: csv::StringRecord| {
        let kept = record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty());
        let mut cells = Vec::from_iter(kept.map(|cell| cell.trim_matches('"').to_owned()));
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        Some(Row { line: record.position()?.line(), cells })
    };
    format.from_reader(text.as_bytes()).into_records().flatten().filter_map(row).collect()
}

/// Of the delimiters that part most lines, the one that makes the most numbers is taken. Failing that, spaces are.
pub fn rows(bytes: &[u8]) -> Vec<Row> {
    const SAMPLE_LINES: usize = 40;
    let text = crate::text::decode(bytes).replace("\r\n", "\n").replace('\r', "\n");
    // The reader takes only a line that starts with the mark for a comment.
    let indented = |line| [if starts_with_error(line) { " " } else { "" }, line];
    let text: String = text.split_inclusive('\n').flat_map(indented).collect();
    let sample: String = text.split_inclusive('\n').take(SAMPLE_LINES).collect();
    let numbers = |&delimiter: &u8| {
        let rows = split(&sample, delimiter);
        // A decimal comma that is taken for a delimiter makes numbers too, but joins others.
        let is_whole = |row: &&Row| row.cells[1..].iter().all(|cell| !cell.contains([';', '\t', '|']));
        rows.iter().filter(is_whole).flat_map(|row| &row.cells).filter(|cell| number(cell).is_some()).count()
    };
    let parts_most = |&delimiter: &u8| {
        let rows = split(&sample, delimiter);
        2 * rows.iter().filter(|row| row.cells.len() > 1).count() > rows.len()
    };
    split(&text, b"|\t;,".iter().copied().filter(parts_most).max_by_key(numbers).unwrap_or(b' '))
}
