//! Reads and writes SWC files, which have a line of `id type x y z radius parent` for each vertex.

use std::fmt::Write;

use foldhash::HashMap;

use super::tree::{Skeleton, Vertex};

const MICROMETRE: f64 = 1000.0;
/// Coordinates are limited to ten metres, so that sums of their squares stay precise enough.
const MAX_COORDINATE_NM: f64 = 1e10;

/// Returns the file's unit in nanometres, if navis has noted it in a comment such as
/// `# Meta: {"units": "8 nanometer"}`.
fn stated_unit(text: &str) -> Option<f64> {
    let meta = text
        .lines()
        .take_while(|line| line.starts_with('#'))
        .find_map(|line| line.strip_prefix("# Meta:"))?;
    let meta: serde_json::Value = serde_json::from_str(meta).ok()?;
    let (count, name) = meta["units"].as_str()?.split_once(' ')?;
    let size = match name {
        "nanometer" | "nm" => 1.0,
        "micrometer" | "micron" | "um" | "µm" => MICROMETRE,
        _ => return None,
    };
    Some(count.parse::<f64>().ok()? * size).filter(|&unit| unit > 0.0)
}

/// Splits a line into fields. If spaces or semicolons already separate them, a comma is read as a decimal
/// comma.
fn fields(line: &str) -> Vec<String> {
    let split = |separators: &'static [char]| {
        let parts = line.split(move |c: char| c.is_whitespace() || separators.contains(&c));
        Vec::from_iter(parts.map(|part| part.trim_matches('"')).filter(|part| !part.is_empty()))
    };
    let parts = split(&[';']);
    let has_commas_between = parts.len() < 7 || parts.iter().any(|part| part.ends_with(','));
    let parts = if has_commas_between { split(&[';', ',']) } else { parts };
    parts.into_iter().map(|part| part.replace(',', ".").replace('−', "-")).collect()
}

/// Parses a whole number. It accepts `20.0` too, because some programs write ids as floats.
fn whole(name: &str, field: &str) -> Result<i128, String> {
    let as_float =
        || field.parse::<f64>().ok().filter(|n| n.fract() == 0.0 && n.abs() < 1e15).map(|n| n as i128);
    field.parse().ok().or_else(as_float).ok_or_else(|| format!("the {name} {field:?} is not a whole number"))
}

/// Parses the fields of one line, and returns the vertex's id, its parent's id, and the vertex.
fn vertex(fields: &[String], unit: f64) -> Result<(i128, i128, Vertex), String> {
    let [id, kind, x, y, z, radius, parent, ..] = fields else {
        return Err(format!("it has {} fields, not id, type, x, y, z, radius and parent", fields.len()));
    };
    let length =
        |field: &str| field.parse::<f64>().ok().map(|n| n * unit).filter(|n| n.abs() < MAX_COORDINATE_NM);
    let [x, y, z] =
        [x, y, z].map(|at| length(at).ok_or_else(|| format!("{at:?} is not a position within 10 metres")));
    // SkeletonOptions programs write NA, NaN or -1 for a radius that they do not know.
    let radius = length(radius).unwrap_or(0.0).max(0.0) as f32;
    let compartment = whole("type", kind).ok().and_then(|kind| kind.try_into().ok()).unwrap_or(0);
    let vertex = Vertex { position: [x?, y?, z?], radius, parent: None, compartment };
    Ok((whole("id", id)?, whole("parent", parent)?, vertex))
}

impl Skeleton {
    /// Reads an SWC file. Its lines may be in any order, and it may hold several trees.
    ///
    /// `unit_nm` is the length of the file's unit in nanometres. Without it, the unit that navis has noted in
    /// the file is used, or else micrometres.
    ///
    /// # Errors
    ///
    /// Returns a message if the file has no vertices. Returns one with the line number if a line is
    /// malformed, an id is used twice, a parent is missing, or parents form a cycle.
    pub fn from_swc(bytes: &[u8], unit_nm: Option<f64>) -> Result<Self, String> {
        let text = volume::text::decode(bytes);
        let text = volume::text::with_unix_newlines(&text);
        let unit = unit_nm.or_else(|| stated_unit(&text)).unwrap_or(MICROMETRE);
        let mut vertices = Vec::new();
        let mut indices = HashMap::default();
        let mut parents = Vec::new();
        for (line, number) in text.lines().zip(1..) {
            // Some programs for DOS end a file with the character 0x1a.
            let fields = fields(volume::text::without_comment(line).split('\x1a').next().unwrap_or(""));
            let is_heading =
                vertices.is_empty() && fields.iter().filter(|f| f.parse::<f64>().is_ok()).count() < 4;
            if fields.is_empty() || is_heading {
                continue;
            }
            let (id, parent, vertex) =
                vertex(&fields, unit).map_err(|fault| format!("line {number}: {fault}"))?;
            if indices.insert(id, vertices.len() as u32).is_some() {
                return Err(format!("line {number}: the id {id} is used twice"));
            }
            vertices.push(vertex);
            parents.push((number, parent));
        }
        if vertices.is_empty() {
            return Err("it has no line of id, type, x, y, z, radius and parent".into());
        }
        let mut edges = Vec::new();
        let mut roots = Vec::new();
        for (child, &(number, parent)) in (0..).zip(&parents) {
            match indices.get(&parent) {
                Some(&index) if index != child => edges.push([index, child]),
                None if parent > 0 => {
                    return Err(format!("line {number}: no line has the parent's id, {parent}"));
                }
                _ => roots.push(child),
            }
        }
        let (skeleton, indices) = Self::from_edges(&vertices, &edges, &roots);
        match indices.iter().position(|&index| index == u32::MAX) {
            Some(lost) => {
                Err(format!("line {}: its parents lead in a circle, not to a root", parents[lost].0))
            }
            None => Ok(skeleton),
        }
    }

    /// Formats the skeleton as the lines of an SWC file in micrometres, without a header.
    pub fn swc_lines(&self) -> String {
        let mut text = String::new();
        for (vertex, id) in self.vertices().iter().zip(1..) {
            let [x, y, z] = vertex.position;
            let [x, y, z, radius] =
                [x, y, z, vertex.radius.into()].map(|nm| (nm * 100.0).round() / (100.0 * MICROMETRE));
            let parent = vertex.parent.map_or(-1, |parent| i64::from(parent) + 1);
            writeln!(text, "{id} {} {x} {y} {z} {radius} {parent}", vertex.compartment)
                .expect("text can grow");
        }
        text
    }

    /// Formats the skeleton as a whole SWC file. Its header names the root and the unit, in the form that
    /// navis reads.
    pub fn swc(&self, root: graph::NodeId) -> String {
        let meta = format!(r#"{{"id": "{root}", "units": "1 micrometer"}}"#);
        format!("# Meta: {meta}\n# id type x y z radius parent\n{}", self.swc_lines())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORK: &str = "1 1 0 0 0 2.5 -1\n2 0 3 4 0 1 1\n3 0 3 4 1.5 1 2\n4 0 3 6 0 1 2\n";

    fn read(text: &str) -> Result<Skeleton, String> {
        Skeleton::from_swc(text.as_bytes(), None)
    }

    #[test]
    fn what_is_written_is_read_back() {
        let fork = read(FORK).unwrap();
        assert_eq!(
            (fork.cable_length_nm(), fork.branch_points(), fork.tips()),
            (8500.0, vec![1], vec![2, 3])
        );
        assert_eq!(fork.swc_lines(), FORK);
        assert_eq!(read(&fork.swc(graph::NodeId(7))).unwrap(), fork);
    }

    #[test]
    fn other_spellings_give_the_same_neuron() {
        for text in [
            FORK.replace(' ', "\t").replace('\n', " # note\r"),
            FORK.replace(' ', ", "),
            format!("Neuron 7\nn,type,x,y,z,r,parent\n{}", FORK.replace(' ', ",")),
            FORK.replace('.', ",").replace(' ', ";"),
            FORK.replace("-1", "0"),
            "40 0 3 6 0 NA 20.0\n30 0 3 4 1.5 1 20\n20 0 3 4 0 1 0\n0 1 0 0 0 1 -1".into(),
            "# Meta: {\"units\": \"500 nanometer\"}\n1 0 0 0 0 1 -1\n2 0 17 0 0 1 1".into(),
        ] {
            assert_eq!(read(&text).map(|skeleton| skeleton.cable_length_nm()), Ok(8500.0), "{text}");
        }
    }

    #[test]
    fn faults_are_named_with_their_line() {
        for (line, fault) in [
            ("5 0 1 2 3 1", "line 5: it has 6 fields"),
            ("5 0 1 nan 3 1 1", "line 5: \"nan\" is not a position"),
            ("#REF! 0 1 2 3 1 1", "line 5: the id \"#REF!\" is not"),
            ("4 0 1 2 3 1 1", "line 5: the id 4 is used twice"),
            ("5 0 1 2 3 1 9", "line 5: no line has the parent's id, 9"),
            ("5 0 1 2 3 1 6\n6 0 1 2 3 1 5", "line 5: its parents lead in a circle"),
        ] {
            assert!(read(&format!("{FORK}{line}")).unwrap_err().starts_with(fault), "{line}");
        }
        assert!(read("# nothing").is_err());
    }
}
