//! The rules that all readers of text tables share: character encodings, line endings and comments.

use std::borrow::Cow;

/// Decodes a file in UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let encoding = match bytes {
        [_, 0, ..] => encoding_rs::UTF_16LE,
        [0, _, ..] => encoding_rs::UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    // If the file has a byte-order mark, the decoder follows it and ignores our guess.
    encoding.decode(bytes).0
}

/// Replaces the line endings of Windows (`\r\n`) and of old Macs (`\r`) with `\n`.
pub fn with_unix_newlines(text: &str) -> Cow<'_, str> {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() }
}

/// Whether the text starts with what a spreadsheet writes for a failed formula, such as `#N/A` or `#REF!`.
pub(crate) fn starts_with_error_value(text: &str) -> bool {
    let name = text.strip_prefix('#').and_then(|rest| rest.split([',', ';', '\t', '|', ' ', '\n']).next());
    let is_error_name =
        |name: &str| name.len() > 1 && name.ends_with(['!', '?']) && !name.contains(char::is_lowercase);
    name.is_some_and(|name| name == "N/A" || is_error_name(name))
}

/// Whether a line, or the first cell of one, is a comment.
///
/// A comment starts with `#`. A spreadsheet's error value, such as `#N/A` or `#DIV/0!`, is not a comment: its
/// row is damaged data, which the reader must report instead of skipping it silently.
pub fn is_comment(line: &str) -> bool {
    line.starts_with('#') && !starts_with_error_value(line)
}

/// Returns the part of a line before its first `#`, for formats in which a comment may follow the data.
///
/// A line that starts with a spreadsheet's error value is returned whole, for the reason given at
/// [`is_comment`].
pub fn without_comment(line: &str) -> &str {
    match line.split_once('#') {
        Some((data, _)) if !starts_with_error_value(line) => data,
        _ => line,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spreadsheet_error_is_data_and_not_a_comment() {
        for line in ["#N/A", "#N/A,7", "#DIV/0!\t2", "#NAME? 1 2"] {
            assert!(!is_comment(line), "{line}");
            assert_eq!(without_comment(line), line);
        }
        for line in ["#", "# N/A", "#Look!", "#!", "#x,y,z"] {
            assert!(is_comment(line), "{line}");
            assert_eq!(without_comment(line), "");
        }
        assert!(!is_comment("1 2 # the soma"));
        assert_eq!(without_comment("1 2 # the soma"), "1 2 ");
    }
}
