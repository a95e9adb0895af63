//! Tells from their names which of a file's columns are the id and the points.

use super::ImportOptions;
use crate::SYNAPSES;
use crate::definition::AXES;

/// A point's name in a mapping and in the table, and how else its columns start.
const POINTS: [(&str, &str, &[&str]); 4] = [
    ("pre", "pre_pt", &["pre", "presyn", "presynaptic"]),
    ("post", "post_pt", &["post", "postsyn", "postsynaptic"]),
    ("ctr", "ctr_pt", &["ctr", "center", "centre"]),
    ("pt", "pt", &["pt", ""]),
];
const POSITION_WORDS: [&str; 6] = ["pt_position", "position", "pos", "location", "pt", ""];
/// In JSON these are in nanometres, and z, y, x.
const SYNFUL: [(&str, &str); 3] = [("pre", "location_pre"), ("post", "location_post"), ("pt", "position")];

pub(super) struct PointColumns {
    pub(super) name: &'static str,
    /// One with a list, or those of x, y and z.
    pub(super) columns: Vec<usize>,
    pub(super) is_synful: bool,
}

pub(super) struct Roles {
    pub(super) id: Option<usize>,
    pub(super) points: Vec<PointColumns>,
}

fn words(parts: &[&str]) -> String {
    let words = parts
        .iter()
        .flat_map(|part| part.split(|c: char| !c.is_alphanumeric()))
        .filter(|word| !word.is_empty());
    Vec::from_iter(words).join("_").to_lowercase()
}

struct Header<'a> {
    names: &'a [String],
    plain: Vec<String>,
}

impl Header<'_> {
    fn find(&self, name: &str) -> Result<Option<usize>, String> {
        match Vec::from_iter(
            (0..self.plain.len()).filter(|&index| self.plain[index] == name && !name.is_empty()),
        )[..]
        {
            [a, b, ..] => {
                Err(format!("the columns {} and {} have the same name", self.names[a], self.names[b]))
            }
            ref found => Ok(found.first().copied()),
        }
    }

    fn mapped(&self, names: &[String]) -> Result<Vec<usize>, String> {
        names
            .iter()
            .map(|name| {
                self.find(&words(&[name]))?
                    .ok_or(format!("there is no column {name}, only {}", self.names.join(", ")))
            })
            .collect()
    }

    fn usual(&self, role: &str, starts: &[&str]) -> Result<Option<Vec<usize>>, String> {
        let mut found: Vec<Vec<usize>> = Vec::new();
        for (start, word) in starts.iter().flat_map(|start| POSITION_WORDS.map(|word| (start, word))) {
            // A column that is called only `pre` holds neurons more often than positions.
            let list = (!word.is_empty()).then(|| vec![words(&[start, word])]);
            let split = [
                AXES.map(|axis| words(&[start, word, axis])),
                AXES.map(|axis| words(&[axis, start, word])),
                AXES.map(|axis| words(&[start, word]) + axis),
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

pub(super) fn recognise(names: &[String], options: &ImportOptions, is_json: bool) -> Result<Roles, String> {
    let header = Header { names, plain: names.iter().map(|name| words(&[name])).collect() };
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
            (None, None) => (header.usual(role, starts)?, false),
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
