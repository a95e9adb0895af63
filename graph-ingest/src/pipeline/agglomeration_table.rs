//! Reads an agglomeration table, which gives the segment that each label of a segmentation is part of.

use graph::Result;
use volume::{Array, ArrayOptions, BlockingFiles, Files, VolumeError, text};

use crate::segment::regions::Segment;

/// The words that mark a heading as that of the labels, and those that mark it as that of the segments.
const HEADINGS: [&[&str]; 2] = [
    &["supervoxel", "superpixel", "sv", "fragment", "watershed", "old", "label"],
    &["body", "root", "neuron", "object", "agglo", "new", "seg"],
];

/// Sorted pairs of a label and its segment. A label that is not listed belongs to the segment with its own
/// number.
#[derive(Default)]
pub(super) struct AgglomerationTable(Vec<[u64; 2]>);

fn fields(line: &str) -> Vec<&str> {
    let separator = ['\t', ';', ',', '|'].into_iter().find(|&separator| line.contains(separator));
    let fields: Vec<&str> =
        separator.map_or_else(|| line.split_whitespace().collect(), |at| line.split(at).collect());
    fields.into_iter().map(|field| field.trim_matches(|c: char| c == '"' || c.is_whitespace())).collect()
}

/// Parses an id without going through a float, which would round it. `7.0` is accepted, but `7e18` is not.
fn whole_number(field: &str) -> Option<u64> {
    let (digits, fraction) = field.split_once('.').unwrap_or((field, ""));
    digits.parse().ok().filter(|_| {
        fraction.is_empty() || (digits.len() <= 15 && fraction.bytes().all(|digit| digit == b'0'))
    })
}

/// Finds the columns of the labels and of the segments, by their headings or else by their order.
fn columns(header: &[&str], first_row: &[&str]) -> Option<[usize; 2]> {
    let named = |words: &[&str], taken: Option<usize>| {
        let has = |word: &&str| {
            (0..header.len()).find(|&at| Some(at) != taken && header[at].to_lowercase().contains(word))
        };
        words.iter().find_map(has)
    };
    let label = named(HEADINGS[0], None);
    if let (Some(label), Some(segment)) = (label, named(HEADINGS[1], label)) {
        return Some([label, segment]);
    }
    // A column without a heading holds the row numbers that pandas adds.
    let is_used = |&at: &usize| {
        !first_row[at].is_empty() && (header.len() != first_row.len() || !header[at].is_empty())
    };
    (0..first_row.len()).filter(is_used).collect::<Vec<_>>().try_into().ok()
}

fn parse(text: &str) -> std::result::Result<Vec<[u64; 2]>, String> {
    let text = text::with_unix_newlines(text);
    let lines = text.split('\n').map(fields).zip(1..);
    let is_content = |row: &[&str]| row.iter().any(|field| !field.is_empty()) && !text::is_comment(row[0]);
    let mut header = Vec::new();
    let mut chosen = None;
    let mut pairs = Vec::new();
    // A line with exactly one number is either a title or a damaged row. It is a title only if headings
    // follow.
    let mut doubtful_line = None;
    for (row, line) in lines.filter(|(row, _)| is_content(row)) {
        let numbers = row.iter().filter(|field| field.parse::<f64>().is_ok()).count();
        // When columns have no names, pandas writes an empty heading and then their numbers.
        if chosen.is_none() && (numbers < 2 || row == ["", "0", "1"]) {
            doubtful_line = (numbers == 1 && row.len() > 1).then(|| doubtful_line.unwrap_or(line));
            header = row;
            continue;
        }
        if let Some(line) = doubtful_line {
            return Err(format!("has only one number in line {line}, where two ids or two headings must be"));
        }
        if header.len() > 1 && row.iter().skip(header.len()).any(|field| !field.is_empty()) {
            return Err(format!("has more fields in line {line} than it has headings"));
        }
        chosen = chosen.or_else(|| columns(&header, &row));
        let columns = chosen.ok_or_else(|| {
            format!("has more than two columns in line {line}: head two of them label and segment")
        })?;
        let number = |at: usize| {
            let field = row.get(at).copied().unwrap_or_default();
            whole_number(field).ok_or_else(|| format!("has {field:.40?} in line {line}, where an id must be"))
        };
        pairs.push([number(columns[0])?, number(columns[1])?]);
    }
    if pairs.is_empty() {
        return Err("has no row with a label and its segment".into());
    }
    Ok(pairs)
}

fn read_matrix(location: &str, options: &ArrayOptions) -> Result<Vec<[u64; 2]>> {
    let array = Array::open_matrix(location, options)?;
    let values = array.labels(array.bounds())?.values;
    match array.bounds().shape() {
        [2, _, 1] => Ok(values.as_chunks().0.to_vec()),
        [count, 2, 1] => Ok((0..count).map(|at| [values[at], values[count + at]]).collect()),
        _ => Err(array.invalid("must have two columns: labels, and their segments").into()),
    }
}

impl AgglomerationTable {
    pub(super) fn read(location: &str, options: &ArrayOptions) -> Result<Self> {
        let invalid = |problem: String| VolumeError::invalid(location, problem);
        let lower = location.to_lowercase();
        let mut pairs = if [".npy", ".h5", ".hdf", ".zarr", ".n5"]
            .iter()
            .any(|extension| lower.contains(extension))
            && !is_text(&lower)
        {
            read_matrix(location, options)?
        } else {
            let (folder, name) = Files::open_parent(location)?;
            let bytes = BlockingFiles::new(folder).read(name.strip_suffix(".gz").unwrap_or(name))?;
            parse(&text::decode(&bytes.ok_or_else(|| invalid("does not exist".into()))?)).map_err(invalid)?
        };
        pairs.sort_unstable();
        pairs.dedup();
        if let Some([[label, a], [_, b]]) = pairs.array_windows().find(|[a, b]| a[0] == b[0]) {
            return Err(invalid(format!("puts the label {label} into two segments, {a} and {b}")).into());
        }
        Ok(Self(pairs))
    }

    /// Returns the segment of a label. In the table, segment 0 means "none", so such a label stays on its
    /// own.
    pub(super) fn segment_of(&self, label: u64) -> Segment {
        match self.0.binary_search_by_key(&label, |pair| pair[0]).map(|at| self.0[at][1]) {
            Ok(0) => (false, label),
            listed => (true, listed.unwrap_or(label)),
        }
    }

    pub(super) fn checksum(&self) -> u32 {
        let mut hash = crc32fast::Hasher::new();
        self.0.iter().flatten().for_each(|id| hash.update(&id.to_le_bytes()));
        hash.finalize()
    }
}

fn is_text(name: &str) -> bool {
    [".csv", ".tsv", ".txt"].iter().any(|extension| name.trim_end_matches(".gz").ends_with(extension))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_are_read_as_people_save_them() {
        for text in [
            "1,7\n18446744073709551615,8",
            "Export of May\r\n\r\n\"Body ID\";\"Supervoxel ID\";note\r\n7;1;x\r\n;;\r\n8;18446744073709551615;\r\n",
            ",a,b\n0,1,7.0\n1,18446744073709551615,8.0\n",
            "# a comment\r 1   7\r18446744073709551615\t8",
        ] {
            assert_eq!(parse(text), Ok(vec![[1, 7], [u64::MAX, 8]]), "{text}");
        }
        for (text, cause) in [
            ("1,2\n3,7.2E+17", "line 2"),
            ("1,2,3", "more than two"),
            ("a,b", "no row"),
            ("1,2\n3", "line 2"),
            ("1,2\n#N/A,7", "line 2"),
            ("label,body\nn/a,7\n,7\n2,7", "one number in line 2"),
            ("label,body\n\"1,001\",7", "more fields in line 2"),
        ] {
            assert!(parse(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
