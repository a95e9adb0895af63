//! How machines share out a long job.

use std::ops::Range;

/// One of several parts of a long job, written `i/n` on the command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: u64,
    count: u64,
}

impl Shard {
    /// The single shard that holds all of the work.
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// Returns whether this is shard 0, which may also be written as shard `n`.
    pub fn is_first(self) -> bool {
        self.index == 0
    }

    /// Returns every shard of the job, including this one.
    pub fn all(self) -> impl Iterator<Item = Self> {
        (0..self.count).map(move |index| Self { index, ..self })
    }

    /// Returns whether this shard runs the job with that number, when jobs are dealt out round-robin.
    pub fn takes(self, job: u64) -> bool {
        job % self.count == self.index
    }

    /// Returns the numbers of this shard's jobs, when each shard gets one consecutive range of them.
    pub fn share_of(self, jobs: u64) -> Range<u64> {
        let start = |index: u64| (u128::from(jobs) * u128::from(index) / u128::from(self.count)) as u64;
        start(self.index)..start(self.index + 1)
    }
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    /// Parses `i/n`, where `i` may run from 0 to `n - 1` or from 1 to `n`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text
            .split_once('/')
            .and_then(|(index, count)| Some((index.parse::<u64>().ok()?, count.parse().ok()?)))
        {
            Some((index, count @ 1..)) if index <= count => Ok(Self { index: index % count, count }),
            _ => Err("give it as i/n, such as 3/8"),
        }
    }
}

impl std::fmt::Display for Shard {
    /// Writes the shard in a form that can be part of a file name, such as `3-of-8`.
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}-of-{}", self.index, self.count)
    }
}
