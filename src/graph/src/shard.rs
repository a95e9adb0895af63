//! How machines share out a long job.

use std::ops::Range;

/// One of several parts of the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: u64,
    count: u64,
}

impl Shard {
    /// All of the work.
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// Whether it is part 0, which is also called part n.
    pub fn is_first(self) -> bool {
        self.index == 0
    }

    /// It and the other parts.
    pub fn all(self) -> impl Iterator<Item = Self> {
        (0..self.count).map(move |index| Self { index, ..self })
    }

    /// Whether a job is this part's, if they are dealt out in turn.
    pub fn takes(self, job: u64) -> bool {
        job % self.count == self.index
    }

    /// This part's jobs, if each gets a run of them.
    pub fn share_of(self, jobs: u64) -> Range<u64> {
        let start = |index: u64| (u128::from(jobs) * u128::from(index) / u128::from(self.count)) as u64;
        start(self.index)..start(self.index + 1)
    }
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    /// `i/n`, where `i` may run from 0 to `n - 1` or from 1 to `n`.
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
    /// As a file's name.
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}-of-{}", self.index, self.count)
    }
}
