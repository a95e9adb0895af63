//! Reads points in cell bodies. Agglomeration keeps the segments at any two of them apart.

use std::path::Path;

use graph::{Error, Result, report};
use volume::sheet::{self, Row};
use volume::{Array, VoxelBox, VoxelPos};

/// The points as voxel positions of the table, sorted and without duplicates.
#[derive(Default)]
pub(super) struct Somas(Vec<VoxelPos>);

/// Finds the columns whose headings end in the words x, y and z, or else the one column of positions, whose
/// cells each hold all three numbers.
fn columns(header: &Row) -> Option<Vec<usize>> {
    let named = |word: &str| {
        let has_it = |cell: &String| {
            let plain = cell.split(['(', '[']).next().unwrap_or("").trim().to_lowercase();
            plain.rsplit(|c: char| !c.is_alphanumeric()).next() == Some(word)
        };
        let all = Vec::from_iter((0..header.cells.len()).filter(|&at| has_it(&header.cells[at])));
        let of_point = all.iter().find(|&&at| header.cells[at].starts_with("pt_"));
        of_point.or(all.first().filter(|_| all.len() == 1)).copied()
    };
    ["x", "y", "z"].into_iter().map(named).collect::<Option<_>>().or_else(|| Some(vec![named("position")?]))
}

fn parse(bytes: &[u8]) -> std::result::Result<Vec<VoxelPos>, String> {
    let rows = sheet::rows(bytes);
    let header = rows.iter().enumerate().find_map(|(at, row)| Some((at + 1, columns(row)?)));
    let point = |row: &Row| {
        let cells = match &header {
            Some((_, columns)) => {
                Vec::from_iter(columns.iter().map(|&at| row.cells.get(at).map_or("", String::as_str)))
            }
            None => row.cells.iter().map(String::as_str).collect(),
        };
        let parts = if let [list] = cells[..] { list.split([',', ' ']).collect() } else { cells };
        let parts = parts
            .into_iter()
            .map(|part| part.trim_matches(['[', ']', '(', ')']))
            .filter(|part| !part.is_empty());
        let voxel = |part| sheet::number(part).filter(|at| at.abs() < 1e12).map(|at| at.floor() as i64);
        let voxel = parts.map(voxel).collect::<Option<Vec<_>>>().and_then(|voxel| voxel.try_into().ok());
        voxel.ok_or_else(|| {
            format!("line {} is not a point: give three numbers, or columns headed x, y and z", row.line)
        })
    };
    rows[header.as_ref().map_or(0, |header| header.0)..].iter().map(point).collect()
}

impl Somas {
    pub(super) fn read(path: &Path, volume: VoxelBox) -> Result<Self> {
        let refused = |problem: String| Error::Refused(format!("{}: {problem}", path.display()));
        let bytes = std::fs::read(path).map_err(|error| refused(format!("cannot be read: {error}")))?;
        let mut points = graph::distinct(parse(&bytes).map_err(refused)?);
        let count = points.len();
        points.retain(|&point| volume.contains(point));
        if points.is_empty() {
            return Err(refused(format!(
                "none of its {count} points is in the volume, which has the voxels {volume}"
            )));
        } else if points.len() < count {
            report(format_args!(
                "warning: {} of the {count} cell bodies are outside the volume",
                count - points.len()
            ));
        }
        Ok(Self(points))
    }

    pub(super) fn points(&self) -> &[VoxelPos] {
        &self.0
    }

    /// Returns a suffix for file names, which tells these points from any others. It is empty if there are none.
    pub(super) fn suffix(&self) -> String {
        let bytes = Vec::from_iter(self.0.as_flattened().iter().flat_map(|at| at.to_le_bytes()));
        if self.0.is_empty() { String::new() } else { format!("-{}", crc32fast::hash(&bytes)) }
    }

    /// Returns the supervoxel at each point that lies within `voxels`, and warns of points on the background.
    pub(super) fn supervoxels(&self, voxels: VoxelBox, volume: &Array) -> Result<Vec<u64>> {
        let mut found = Vec::new();
        let first = self.0.partition_point(|point| point[0] < voxels.min[0]);
        let slab = self.0[first..].iter().take_while(|point| point[0] < voxels.max[0]);
        for &point in slab.filter(|&&point| voxels.contains(point)) {
            match volume.labels(VoxelBox::of_voxel(point))?.values[0] {
                0 => report(format_args!(
                    "warning: the cell body at {point:?} is on background, and keeps nothing apart"
                )),
                id => found.push(id),
            }
        }
        Ok(found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_are_read_as_people_save_them() {
        for text in [
            "1,2,3\n40,50,60",
            "(1, 2, 3)\r\n(40, 50, 60)\r\n",
            "Somata\nid;Z;Y;X (voxels)\n7;3,5;2;1\n8;60;50;40",
            ",bb_start_position,pt_position\n0,[0 0 0],\"[1, 2, 3]\"\n1,[9 9 9],[40 50  60]",
            "id\tpt_position_x\tpt_position_y\tpt_position_z\n9\t1.0\t2\t3\n10\t40\t50\t60",
        ] {
            assert_eq!(parse(text.as_bytes()), Ok(vec![[1, 2, 3], [40, 50, 60]]), "{text}");
        }
        for text in ["1,2,3\n7,1,2,3", "x,y,z\n1,,3", "x,y,z\n#DIV/0!,2,3\n1,2,3"] {
            assert!(parse(text.as_bytes()).unwrap_err().starts_with("line 2"), "{text}");
        }
    }
}
