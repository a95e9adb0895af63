//! Reads the stored entries of a journal in order, and holds few of them at a time.

use graph::{Catalog, Records, Result};

use super::entry::{Change, Entry, Inheritance};

const MOST_ENTRIES_AT_ONCE: u64 = 64;
/// After an entry with more rows than this, the next ones are fetched one by one again.
const LARGE_ENTRY_ROWS: usize = 1000;

/// Returns the stored entries of the graph that has this identity.
pub(super) fn records(catalog: &Catalog, identity: &str) -> Records<Entry> {
    catalog.records(&format!("annotations/{identity}"))
}

/// A read of one journal's own entries.
pub(crate) struct StoredEntries {
    records: Records<Entry>,
    next: u64,
    end: u64,
    fetched: Box<dyn Iterator<Item = Result<Option<Entry>>> + Send + Sync>,
    at_once: u64,
}

impl StoredEntries {
    /// Starts at the number `first`, and stops before `end` or at the end of the journal.
    pub(super) fn new(catalog: &Catalog, identity: &str, first: u64, end: u64) -> Self {
        Self {
            records: records(catalog, identity),
            next: first,
            end,
            fetched: Box::new(std::iter::empty()),
            at_once: 1,
        }
    }

    /// Returns the next entry with its number.
    pub(crate) async fn next(&mut self) -> Result<Option<(u64, Entry)>> {
        while self.next < self.end {
            match self.fetched.next().transpose()? {
                Some(None) => break,
                Some(Some(entry)) => {
                    if let Change::Rows(all) = &entry.change
                        && all.iter().any(|changes| changes.added.len() > LARGE_ENTRY_ROWS)
                    {
                        self.at_once = 1;
                    }
                    self.next += 1;
                    return Ok(Some((self.next - 1, entry)));
                }
                None => {
                    let numbers = Vec::from_iter(
                        (self.next..self.end.min(self.next + self.at_once)).map(u64::to_be_bytes),
                    );
                    self.fetched = Box::new(self.records.get_each(&numbers).await?);
                    self.at_once = (2 * self.at_once).min(MOST_ENTRIES_AT_ONCE);
                }
            }
        }
        Ok(None)
    }
}

/// A read of a journal in which a sandbox's first entry is replaced by those that it stands for.
pub(crate) struct ExpandedEntries<'a> {
    catalog: &'a Catalog,
    /// The journal itself, and then the one that it is reading its inheritance from, and so on.
    journals: Vec<(StoredEntries, Option<Inheritance>)>,
}

impl<'a> ExpandedEntries<'a> {
    pub(super) fn new(catalog: &'a Catalog, identity: &str, end: u64) -> Self {
        Self { catalog, journals: vec![(StoredEntries::new(catalog, identity, 0, end), None)] }
    }

    pub(crate) async fn next(&mut self) -> Result<Option<Entry>> {
        while let Some((entries, _)) = self.journals.last_mut() {
            match entries.next().await? {
                None => drop(self.journals.pop()),
                Some((_, Entry { change: Change::Inherit { journal, length, at }, .. })) => {
                    let entries = StoredEntries::new(self.catalog, &journal, 0, length);
                    self.journals.push((entries, Some(Inheritance::as_of(at))));
                }
                Some((_, entry)) => {
                    let mut filters =
                        self.journals.iter_mut().rev().filter_map(|(_, filter)| filter.as_mut());
                    if filters.all(|filter| filter.keeps(&entry)) {
                        return Ok(Some(entry));
                    }
                }
            }
        }
        Ok(None)
    }
}
