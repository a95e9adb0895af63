//! The names of things, a type for each.

use serde::{Deserialize, Serialize};

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub u64);

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

id! {
    /// A node of any layer, from supervoxel to root. [`Layout`](crate::Layout) explains its bits.
    NodeId
}
id! {
    /// A node of layer 1: a label of the volume.
    SupervoxelId
}
id! {
    /// One edit.
    OperationId
}
id! {
    /// Who made an edit.
    UserId
}

impl NodeId {
    /// 1 for a supervoxel, and one more for each doubling of the chunk from layer 2 on.
    pub fn layer(self) -> u8 {
        (self.0 >> 56) as u8
    }

    /// The same id, if it is of layer 1.
    pub(crate) fn as_supervoxel(self) -> Option<SupervoxelId> {
        (self.layer() == 1).then_some(SupervoxelId(self.0))
    }
}

impl From<SupervoxelId> for NodeId {
    fn from(id: SupervoxelId) -> Self {
        Self(id.0)
    }
}

/// Two supervoxels, in no direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Edge([SupervoxelId; 2]);

impl Edge {
    /// The edge between `a` and `b`.
    pub fn new(a: SupervoxelId, b: SupervoxelId) -> Self {
        Self([a.min(b), a.max(b)])
    }

    /// Its ends, the lower id first.
    pub fn ends(self) -> [SupervoxelId; 2] {
        self.0
    }
}

impl std::fmt::Display for Edge {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}-{}", self.0[0], self.0[1])
    }
}

/// Stores sorted supervoxels as their differences, which are short as varints.
pub(crate) mod gaps {
    use serde::{Deserialize, Deserializer, Serializer};

    use super::SupervoxelId;

    pub(crate) fn serialize<S: Serializer>(ids: &[SupervoxelId], serializer: S) -> Result<S::Ok, S::Error> {
        let mut last = 0;
        serializer.collect_seq(ids.iter().map(|id| id.0.wrapping_sub(std::mem::replace(&mut last, id.0))))
    }

    pub(crate) fn deserialize<'a, D: Deserializer<'a>>(
        deserializer: D,
    ) -> Result<Vec<SupervoxelId>, D::Error> {
        let mut ids = Vec::<SupervoxelId>::deserialize(deserializer)?;
        let mut last = 0u64;
        for id in &mut ids {
            last = last.wrapping_add(id.0);
            id.0 = last;
        }
        Ok(ids)
    }
}
