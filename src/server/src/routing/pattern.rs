//! The path of a route, with names in place of the parts that vary.

use std::fmt;

/// A path in axum's syntax: `{name}` stands for the rest of a segment, and `{*name}` for all further segments.
#[derive(Clone)]
pub(super) struct Pattern(String);

/// Splits a path at its slashes. Empty segments are left out, because stock clients double some slashes.
pub(super) fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|segment| !segment.is_empty())
}

/// Returns the fixed start of a segment and the name that follows it, if the segment has a name.
fn placeholder(segment: &str) -> Option<(&str, &str)> {
    segment.strip_suffix('}')?.split_once('{')
}

impl Pattern {
    pub(super) fn new(path: String) -> Self {
        Self(path)
    }

    pub(super) fn as_str(&self) -> &str {
        &self.0
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        segments(&self.0).filter_map(placeholder).map(|(_, name)| name.trim_start_matches('*'))
    }

    /// Returns each name with its value in a path that matches. Unlike axum, it does not percent-decode them.
    pub(super) fn values(&self, path: &str) -> Vec<(String, String)> {
        let mut rest = segments(path);
        let mut values = Vec::new();
        for segment in segments(&self.0) {
            match placeholder(segment) {
                None => drop(rest.next()),
                Some((start, name)) => values.push(match name.strip_prefix('*') {
                    Some(name) => (name.to_owned(), Vec::from_iter(&mut rest).join("/")),
                    None => {
                        let value = rest.next().and_then(|segment| segment.strip_prefix(start));
                        (name.to_owned(), value.unwrap_or("").to_owned())
                    }
                }),
            }
        }
        values
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}
