//! Recognizes by their names which columns of a file hold the id and the points.

use super::options::ImportOptions;
use crate::model::{AXES, SYNAPSES};

/// This suffix marks a column that keeps what the file had, when the import computes a column of the same name.
pub(super) const IN_FILE: &str = "_in_file";
/// For each point, this gives its role in a mapping, its name in the table, and the ways its columns' names
/// may start.
const POINTS: [(&str, &str, &[&str]); 4] = [
    ("pre", "pre_pt", &["pre", "presyn", "presynaptic"]),
    ("post", "post_pt", &["post", "postsyn", "postsynaptic"]),
    ("ctr", "ctr_pt", &["ctr", "center", "centre"]),
    ("pt", "pt", &["pt", ""]),
];
const POSITION_WORDS: [&str; 6] = ["pt_position", "position", "pos", "location", "pt", ""];
/// The keys that the synapse detector synful uses in its JSON. Their positions are in nanometres and in the
/// order z, y, x.
const SYNFUL: [(&str, &str); 3] = [("pre", "location_pre"), ("post", "location_post"), ("pt", "position")];

/// The columns of the file that hold one point.
pub(super) struct PointColumns {
    pub(super) name: &'static str,
    /// Either one column that holds a list, or the three columns of x, y and z.
    pub(super) columns: Vec<usize>,
    pub(super) is_synful: bool,
}

/// The columns of the file that have a special meaning.
pub(super) struct Roles {
    pub(super) id: Option<usize>,
    pub(super) points: Vec<PointColumns>,
}

/// Joins the words of `parts` with underscores, in lower case, so that differently written names compare
/// equal.
fn normalize(parts: &[&str]) -> String {
    let words = parts
        .iter()
        .flat_map(|part| part.split(|c: char| !c.is_alphanumeric()))
        .filter(|word| !word.is_empty());
    Vec::from_iter(words).join("_").to_lowercase()
}

struct Header<'a> {
    names: &'a [String],
    normalized: Vec<String>,
}

impl Header<'_> {
    /// Finds the column that has this normalized name, and fails if there are several.
    fn find(&self, name: &str) -> Result<Option<usize>, String> {
        match Vec::from_iter(
            (0..self.normalized.len()).filter(|&index| self.normalized[index] == name && !name.is_empty()),
        )[..]
        {
            [a, b, ..] => {
                Err(format!("the columns {} and {} have the same name", self.names[a], self.names[b]))
            }
            ref found => Ok(found.first().copied()),
        }
    }

    /// Finds the columns that the user has named, and fails if one is missing.
    fn mapped(&self, names: &[String]) -> Result<Vec<usize>, String> {
        names
            .iter()
            .map(|name| {
                self.find(&normalize(&[name]))?
                    .ok_or(format!("there is no column {name}, only {}", self.names.join(", ")))
            })
            .collect()
    }

    /// Finds a point's columns under their common names, and fails if more than one set of columns fits.
    fn by_convention(&self, role: &str, starts: &[&str]) -> Result<Option<Vec<usize>>, String> {
        let mut found: Vec<Vec<usize>> = Vec::new();
        for (start, word) in starts.iter().flat_map(|start| POSITION_WORDS.map(|word| (start, word))) {
            // A column that is called just `pre` more often holds neuron ids than positions, so it is not
            // tried.
            let list = (!word.is_empty()).then(|| vec![normalize(&[start, word])]);
            let split = [
                AXES.map(|axis| normalize(&[start, word, axis])),
                AXES.map(|axis| normalize(&[axis, start, word])),
                AXES.map(|axis| normalize(&[start, word]) + axis),
            ];
            for names in list.into_iter().chain(split.map(Vec::from)) {
                let columns =
                    names.iter().map(|name| self.find(name)).collect::<Result<Option<Vec<_>>, _>>()?;
                found.extend(columns.filter(|columns| !found.contains(columns)));
            }
        }
        match &found[..] {
            [a, b, ..] => Err(format!(
                "both {} and {} could be the {role} point: choose with --column {role}=NAME or {role}=X,Y,Z",
                self.names[a[0]], self.names[b[0]]
            )),
            _ => Ok(found.pop()),
        }
    }
}

/// Assigns roles to the columns that have these `names`, or says what is missing or ambiguous.
pub(super) fn recognise(names: &[String], options: &ImportOptions, is_json: bool) -> Result<Roles, String> {
    let header = Header { names, normalized: names.iter().map(|name| normalize(&[name])).collect() };
    let is_known = |(role, columns): (&String, &Vec<String>)| {
        role == "id" && columns.len() == 1
            || POINTS.iter().any(|point| point.0 == role) && [1, 3].contains(&columns.len())
    };
    if !options.mapping.iter().all(is_known) {
        return Err("--column takes id=NAME, or for pre, post, ctr and pt one name or three".into());
    }
    let point = |number: usize| {
        let (role, name, starts) = POINTS[number];
        let synful = SYNFUL
            .iter()
            .find(|known| known.0 == role && is_json)
            .map(|known| header.find(known.1))
            .transpose()?
            .flatten();
        let (columns, is_synful) = match (options.mapping.get(role), synful) {
            (Some(names), _) => (Some(header.mapped(names)?), false),
            (None, Some(column)) => (Some(vec![column]), true),
            (None, None) => (header.by_convention(role, starts)?, false),
        };
        Ok::<_, String>(columns.map(|columns| PointColumns { name, columns, is_synful }))
    };
    let points = match (point(0)?, point(1)?) {
        (Some(pre), Some(post)) => [pre, post].into_iter().chain(point(2)?).collect(),
        (None, None)
            if options.table != SYNAPSES
                && let Some(only) = point(3)? =>
        {
            vec![only]
        }
        (pre, _) => {
            let role = if pre.is_some() { "post" } else { "pre" };
            let names = names.join(", ");
            return Err(format!(
                "no columns hold the {role}synaptic point: name them with --column {role}=X,Y,Z, or give single points another --table. There are: {names}"
            ));
        }
    };
    let id = match options.mapping.get("id") {
        Some(name) => header.mapped(name)?.pop(),
        None => header.find("id")?,
    };
    Ok(Roles { id, points })
}
