//! Ids in requests and in replies, and lists whose length is bounded.

use std::fmt;

use graph::NodeId;
use serde::de::{Error, IgnoredAny, SeqAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::openapi::schema::SchemaType;
use utoipa::openapi::{ArrayBuilder, ObjectBuilder, OneOfBuilder, Ref, RefOr, Schema, Type};
use utoipa::{IntoParams, PartialSchema, ToSchema};

use super::schema::{impl_schema, scalar};

/// The most ids or positions that one list in a request may hold.
pub(crate) const MOST_IDS: usize = 5_000_000;

fn id_schema(description: &str) -> ObjectBuilder {
    scalar(SchemaType::from_iter([Type::Integer, Type::String]), description)
        .minimum(Some(0))
        .pattern(Some("^[0-9]+$"))
}

/// An id in a request. A float is refused, because it has already lost digits.
pub(crate) struct Id(pub u64);

impl_schema!(Id, id_schema("An id from 0 to 2^64 - 1, as an integer or as a string of digits."));

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Digits;

        impl Visitor<'_> for Digits {
            type Value = Id;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("an id: a whole number from 0 to 2^64 - 1")
            }

            fn visit_u64<E>(self, id: u64) -> Result<Id, E> {
                Ok(Id(id))
            }

            fn visit_str<E: Error>(self, text: &str) -> Result<Id, E> {
                text.parse().map(Id).map_err(|_| E::invalid_value(Unexpected::Str(text), &self))
            }
        }

        deserializer.deserialize_any(Digits)
    }
}

/// Reads a JSON list, and fails as soon as it has more than `MOST` items, before it takes more memory.
pub(super) fn at_most<'de, const MOST: usize, T: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    struct Bounded<T> {
        items: Vec<T>,
        most: usize,
    }

    impl<'de, T: Deserialize<'de>> Visitor<'de> for Bounded<T> {
        type Value = Vec<T>;

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            f.write_str("a list")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut rest: A) -> Result<Vec<T>, A::Error> {
            let Self { mut items, most } = self;
            while items.len() < most
                && let Some(item) = rest.next_element()?
            {
                items.push(item);
            }
            if items.len() == most && rest.next_element::<IgnoredAny>()?.is_some() {
                return Err(A::Error::custom(format!("a list may have at most {most} items")));
            }
            Ok(items)
        }
    }

    deserializer.deserialize_seq(Bounded { items: Vec::new(), most: MOST })
}

/// A list of at most 5,000,000 ids.
#[derive(Deserialize, ToSchema)]
#[serde(transparent)]
pub(crate) struct Ids(#[serde(deserialize_with = "at_most::<MOST_IDS, _, _>")] Vec<Id>);

impl Ids {
    pub(crate) fn into_numbers(self) -> Vec<u64> {
        self.0.into_iter().map(|id| id.0).collect()
    }

    pub(crate) fn into_nodes(self) -> Vec<NodeId> {
        self.0.into_iter().map(|id| NodeId(id.0)).collect()
    }
}

/// The nodes that a request is about.
#[derive(Deserialize)]
#[serde(expecting = "an object with a list of ids")]
pub(crate) struct NodeIds {
    #[serde(alias = "root_ids")]
    pub node_ids: Ids,
}

// A derived schema would not show the alias.
impl PartialSchema for NodeIds {
    fn schema() -> RefOr<Schema> {
        let with_key =
            |key| ObjectBuilder::new().property(key, Ref::from_schema_name(Ids::name())).required(key);
        let description = "The nodes that a request is about, under either of two keys.";
        OneOfBuilder::new()
            .item(with_key("node_ids"))
            .item(with_key("root_ids"))
            .description(Some(description))
            .into()
    }
}

impl ToSchema for NodeIds {
    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        schemas.push((Ids::name().into(), Ids::schema()));
        Ids::schemas(schemas);
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct BinaryQuery {
    /// If true, the body is not JSON but packed ids: little-endian 64-bit integers.
    pub is_binary: Option<bool>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct IdStyleQuery {
    /// If true, ids in the reply are strings. JavaScript needs this, because its numbers would round them.
    pub int64_as_str: Option<bool>,
}

/// Whether a reply writes its ids as JSON numbers or as strings.
#[derive(Clone, Copy)]
pub(crate) enum IdStyle {
    Number,
    Text,
}

impl IdStyle {
    /// Wraps an id that is not a node's, such as that of an operation or a label.
    pub(crate) fn number(self, id: u64) -> ReplyId {
        ReplyId { id, style: self }
    }

    pub(crate) fn numbers(self, ids: impl IntoIterator<Item = u64>) -> ReplyIds {
        ReplyIds { ids: ids.into_iter().collect(), style: self }
    }

    pub(crate) fn node(self, id: impl Into<NodeId>) -> ReplyId {
        self.number(id.into().0)
    }

    pub(crate) fn nodes(self, ids: impl IntoIterator<Item = impl Into<NodeId>>) -> ReplyIds {
        self.numbers(ids.into_iter().map(|id| id.into().0))
    }

    pub(crate) fn pair(self, ids: [impl Into<NodeId>; 2]) -> [ReplyId; 2] {
        ids.map(|id| self.node(id))
    }
}

/// An id in a reply, in the style that the request asked for.
#[derive(Clone, Copy)]
pub(crate) struct ReplyId {
    id: u64,
    style: IdStyle,
}

impl_schema!(
    ReplyId,
    id_schema("An id. It is an integer, or a string of digits if the request had `int64_as_str=1`.")
);

impl ReplyId {
    pub(super) fn number(self) -> u64 {
        self.id
    }
}

impl Serialize for ReplyId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.style {
            IdStyle::Number => serializer.serialize_u64(self.id),
            IdStyle::Text => serializer.collect_str(&self.id),
        }
    }
}

/// A list of ids in a reply. It holds the style only once, since a list may have millions of ids.
#[derive(Clone)]
pub(crate) struct ReplyIds {
    ids: Vec<u64>,
    style: IdStyle,
}

impl_schema!(ReplyIds, ArrayBuilder::new().items(Ref::from_schema_name(ReplyId::name())), refers to ReplyId);

impl ReplyIds {
    pub(super) fn numbers(&self) -> &[u64] {
        &self.ids
    }
}

impl Serialize for ReplyIds {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.ids.iter().map(|&id| self.style.number(id)))
    }
}

/// A list of roots.
#[derive(Serialize, ToSchema)]
pub(crate) struct RootIds {
    pub root_ids: ReplyIds,
}

/// Replies write 0 where there is no node.
pub(crate) fn or_zero(id: Option<impl Into<NodeId>>) -> NodeId {
    id.map_or(NodeId(0), Into::into)
}
