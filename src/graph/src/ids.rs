//! The ids of nodes, operations and users, with a type for each meaning.
//!
//! A [`NodeId`] may name a node of any layer, and is what a client sends. [`RootId`] and [`L2Id`] can only
//! be made by checking the layer, so a function that takes one does not have to check again.

use serde::{Deserialize, Serialize};

macro_rules! id {
    ($(#[$doc:meta])* $name:ident($visibility:vis u64)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name($visibility u64);

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

id! {
    /// The id of a node of any layer, from supervoxel to root. [`Layout`](crate::Layout) explains its bits.
    NodeId(pub u64)
}
id! {
    /// The id of a supervoxel, which is a node of layer 1 and a label in the volume.
    SupervoxelId(pub u64)
}
id! {
    /// The id of an L2 node, which is a connected group of supervoxels inside one chunk.
    ///
    /// [`NodeId::as_l2`] makes one. The type proves the layer, and not that the node exists.
    L2Id(u64)
}
id! {
    /// The id of a root, which is one version of a whole neuron.
    ///
    /// [`Layout::root_id`](crate::Layout::root_id) makes one. The type proves the layer, and not that the
    /// root exists or is current.
    RootId(u64)
}
id! {
    /// The id of an operation, which is one applied edit.
    OperationId(pub u64)
}
id! {
    /// The id of a user, such as the one who made an edit.
    UserId(pub u64)
}

impl NodeId {
    /// Returns the layer: 1 for a supervoxel, 2 for an L2 node, and one more for each doubling of the chunk.
    pub fn layer(self) -> u8 {
        (self.0 >> 56) as u8
    }

    /// Returns the same id as a supervoxel's, if it is of layer 1.
    pub fn as_supervoxel(self) -> Option<SupervoxelId> {
        (self.layer() == 1).then_some(SupervoxelId(self.0))
    }

    /// Returns the same id as an L2 node's, if it is of layer 2.
    pub fn as_l2(self) -> Option<L2Id> {
        (self.layer() == 2).then_some(L2Id(self.0))
    }
}

macro_rules! checked_node_id {
    ($name:ident) => {
        impl $name {
            /// Takes the layer on trust, for an id that the graph itself has produced or stored.
            pub(crate) fn trusted(id: NodeId) -> Self {
                Self(id.0)
            }

            /// Returns the number that clients and files use for this id.
            pub fn get(self) -> u64 {
                self.0
            }

            /// Returns the same id for use with functions that take a node of any layer.
            pub fn node(self) -> NodeId {
                NodeId(self.0)
            }
        }

        impl From<$name> for NodeId {
            fn from(id: $name) -> Self {
                id.node()
            }
        }
    };
}

checked_node_id!(L2Id);
checked_node_id!(RootId);

impl From<SupervoxelId> for NodeId {
    fn from(id: SupervoxelId) -> Self {
        Self(id.0)
    }
}

/// Converts ids of one meaning, for use with functions that take nodes of any layer.
pub fn node_ids<T: Copy + Into<NodeId>>(ids: &[T]) -> Vec<NodeId> {
    ids.iter().map(|&id| id.into()).collect()
}

/// Serializes a sorted list of supervoxels as the differences between them, which make short varints.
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
