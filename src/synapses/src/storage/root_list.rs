//! Holds the roots of very many supervoxels. Beyond the first million, they go to a temporary file.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::Path;

use graph::Result;

use crate::error::scratch_failed;

const MOST_IN_MEMORY: usize = 1 << 20;
const PAIRS_PER_BLOCK: usize = 128;
const PAIR_BYTES: usize = 16;

/// Pairs of a supervoxel and its root, sorted by supervoxel.
#[derive(Default)]
pub(crate) struct RootList {
    /// The last pairs. All earlier ones are in the file.
    newest: Vec<(u64, u64)>,
    file: Option<File>,
    /// The first supervoxel of each block of the file.
    blocks: Vec<u64>,
}

fn find_in(pairs: &[(u64, u64)], supervoxel: u64) -> Option<u64> {
    pairs.binary_search_by_key(&supervoxel, |pair| pair.0).ok().map(|index| pairs[index].1)
}

impl RootList {
    /// Adds pairs whose supervoxels are sorted, and above all earlier ones.
    pub(crate) fn extend(&mut self, pairs: Vec<(u64, u64)>, scratch: &Path) -> Result<()> {
        for pair in pairs {
            if self.newest.len() == MOST_IN_MEMORY {
                self.spill(scratch).map_err(scratch_failed)?;
            }
            self.newest.push(pair);
        }
        Ok(())
    }

    fn spill(&mut self, scratch: &Path) -> std::io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(scratch)?),
        };
        for block in self.newest.chunks(PAIRS_PER_BLOCK) {
            self.blocks.push(block[0].0);
            file.write_all(&Vec::from_iter(
                block.iter().flat_map(|pair| [pair.0, pair.1]).flat_map(u64::to_le_bytes),
            ))?;
        }
        self.newest.clear();
        Ok(())
    }

    pub(crate) fn get(&self, supervoxel: u64) -> Result<Option<u64>> {
        let is_newest = self.newest.first().is_some_and(|first| first.0 <= supervoxel);
        let block =
            self.blocks.partition_point(|&first| first <= supervoxel).checked_sub(1).filter(|_| !is_newest);
        let Some((file, block)) = self.file.as_ref().zip(block) else {
            return Ok(find_in(&self.newest, supervoxel));
        };
        let mut bytes = [0; PAIRS_PER_BLOCK * PAIR_BYTES];
        file.read_exact_at(&mut bytes, (block * PAIRS_PER_BLOCK * PAIR_BYTES) as u64)
            .map_err(scratch_failed)?;
        let pairs = bytes.as_chunks::<8>().0.as_chunks::<2>().0;
        let found = pairs.binary_search_by_key(&supervoxel, |pair| u64::from_le_bytes(pair[0]));
        Ok(found.ok().map(|index| u64::from_le_bytes(pairs[index][1])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_are_found_in_the_file_and_in_memory() {
        let mut list = RootList::default();
        let count = MOST_IN_MEMORY as u64 + 1000;
        list.extend((1..=count).map(|n| (2 * n, n)).collect(), &std::env::temp_dir()).unwrap();
        assert_eq!(list.newest.len(), 1000);
        for n in [1, 128, 129, count - 1000, count - 999, count] {
            assert_eq!([list.get(2 * n).unwrap(), list.get(2 * n + 1).unwrap()], [Some(n), None]);
        }
        assert_eq!(list.get(1).unwrap(), None);
    }
}
