//! Sums up the edges between two parts of a segmentation.

use graph::KnownEdge;

/// The combined size and strength of the edges between two parts.
#[derive(Clone, Copy, Debug, Default)]
pub struct Contact {
    area: f64,
    /// The sum of each edge's area times its affinity.
    weighted: f64,
    edges: u32,
}

impl Contact {
    pub(super) fn of(known: &KnownEdge) -> Self {
        let area = known.area.max(1) as f64;
        Self { area, weighted: area * f64::from(known.affinity.clamp(0.0, 1.0)), edges: 1 }
    }

    /// Returns the total area, in voxel faces.
    pub fn area(&self) -> u64 {
        self.area as u64
    }

    /// Returns the mean affinity of the edges, weighted by their areas.
    pub fn affinity(&self) -> f64 {
        self.weighted / self.area
    }

    /// Returns the mean affinity as if the contact also had `extra_area` of affinity zero.
    pub(super) fn diluted_affinity(&self, extra_area: f64) -> f64 {
        self.weighted / (self.area + extra_area)
    }

    /// Returns the area times the mean affinity.
    pub(super) fn strength(&self) -> f64 {
        self.weighted
    }

    pub(super) fn edge_count(&self) -> u32 {
        self.edges
    }
}

impl std::ops::AddAssign for Contact {
    fn add_assign(&mut self, other: Self) {
        self.area += other.area;
        self.weighted += other.weighted;
        self.edges += other.edges;
    }
}
