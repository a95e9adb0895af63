//! Request bodies: their limits, and the ids and points in them.

use std::io::Read;
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use futures::TryStreamExt;
use graph::{NodeId, Point};
use serde::de::{Error as _, IgnoredAny, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use tokio::sync::OwnedSemaphorePermit;
use volume::PointNm;

use crate::capacity::Capacity;
use crate::error::{ApiError, Result};

/// Also once it is unzipped.
const LARGEST_BODY: usize = 128 << 20;
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
pub(crate) const MOST_IDS: usize = 5_000_000;
/// On one side of a split, or in one look-up of clicks.
const MOST_POINTS: usize = 1000;

fn too_large() -> ApiError {
    ApiError::new(413, format!("the body is larger than the limit of {} MiB", LARGEST_BODY >> 20))
}

/// Also returns its share of the memory for bodies.
pub(crate) async fn receive(body: Body, capacity: &Capacity) -> Result<(Bytes, OwnedSemaphorePermit)> {
    let mut parts = body.into_data_stream();
    let mut size = 0;
    let mut received = capacity.room_for(0, 0).map(|room| (Vec::new(), room));
    // A client that is still sending would see a broken connection instead of our reply, so some excess is read.
    while size <= 4 * LARGEST_BODY {
        let next = tokio::time::timeout(LONGEST_PAUSE, parts.try_next()).await;
        let next =
            next.map_err(|_| ApiError::new(408, format!("no more of the body came for {LONGEST_PAUSE:?}")))?;
        let Some(part) = next.map_err(|error| ApiError::bad(format!("the body broke off: {error}")))? else {
            break;
        };
        size += part.len();
        received = received.and_then(|(mut bytes, mut room)| {
            room.merge(if size <= LARGEST_BODY {
                capacity.room_for(size, part.len())
            } else {
                Err(too_large())
            }?);
            bytes.extend_from_slice(&part);
            Ok((bytes, room))
        });
    }
    received.map(|(bytes, room)| (bytes.into(), room))
}

pub(crate) fn decode(body: Bytes, encoding: Option<&str>) -> Result<Bytes> {
    match encoding.map(str::to_ascii_lowercase).as_deref() {
        None | Some("" | "identity") => Ok(body),
        Some("gzip" | "x-gzip") => {
            let mut plain = Vec::new();
            let unzipped = flate2::read::MultiGzDecoder::new(&*body)
                .take(LARGEST_BODY as u64 + 1)
                .read_to_end(&mut plain);
            unzipped.map_err(|error| ApiError::bad(format!("the body is not valid gzip: {error}")))?;
            if plain.len() <= LARGEST_BODY { Ok(plain.into()) } else { Err(too_large()) }
        }
        Some(other) => Err(ApiError::new(
            415,
            format!("the content encoding {other} is not supported: use gzip or none"),
        )),
    }
}

pub(crate) fn packed_ids(body: &[u8]) -> Result<Vec<NodeId>> {
    match body.as_chunks() {
        (ids, _) if ids.len() > MOST_IDS => {
            Err(ApiError::bad(format!("a list may have at most {MOST_IDS} ids")))
        }
        (ids, []) => Ok(ids.iter().map(|&id| NodeId(u64::from_le_bytes(id))).collect()),
        _ => {
            Err(ApiError::bad(format!("packed ids take 8 bytes each, but the body has {} bytes", body.len())))
        }
    }
}

/// A JSON integer or a string of digits. A float has lost digits, and is refused.
pub(crate) struct Id(pub(crate) u64);

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        struct Digits;

        impl Visitor<'_> for Digits {
            type Value = Id;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("an id: a whole number from 0 to 2^64 - 1")
            }

            fn visit_u64<E>(self, id: u64) -> std::result::Result<Id, E> {
                Ok(Id(id))
            }

            fn visit_str<E: serde::de::Error>(self, text: &str) -> std::result::Result<Id, E> {
                text.parse().map(Id).map_err(|_| E::invalid_value(serde::de::Unexpected::Str(text), &self))
            }
        }

        deserializer.deserialize_any(Digits)
    }
}

/// A JSON list that is refused as soon as it is longer than `MOST`.
pub(crate) struct List<T, const MOST: usize = MOST_IDS>(pub(crate) Vec<T>);

impl<'de, T: Deserialize<'de>, const MOST: usize> Deserialize<'de> for List<T, MOST> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_seq(Self(Vec::new()))
    }
}

impl<'de, T: Deserialize<'de>, const MOST: usize> Visitor<'de> for List<T, MOST> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> std::result::Result<Self, A::Error> {
        while self.0.len() < MOST
            && let Some(item) = items.next_element()?
        {
            self.0.push(item);
        }
        if self.0.len() == MOST && items.next_element::<IgnoredAny>()?.is_some() {
            return Err(A::Error::custom(format!("a list may have at most {MOST} items")));
        }
        Ok(self)
    }
}

impl List<Id> {
    pub(crate) fn nodes(self) -> Vec<NodeId> {
        self.0.into_iter().map(|id| NodeId(id.0)).collect()
    }
}

#[derive(Deserialize)]
#[serde(expecting = "a point: [id, x, y, z], in nanometres")]
pub(crate) struct WirePoint(Id, f64, f64, f64);

impl From<WirePoint> for Point {
    fn from(WirePoint(id, x, y, z): WirePoint) -> Self {
        Self { node: NodeId(id.0), position: PointNm([x, y, z]) }
    }
}

pub(crate) type Points = List<WirePoint, MOST_POINTS>;

impl Points {
    pub(crate) fn points(self) -> Vec<Point> {
        self.0.into_iter().map(Point::from).collect()
    }

    pub(crate) fn two(self) -> Result<[Point; 2]> {
        self.points().try_into().map_err(|points: Vec<_>| {
            ApiError::bad(format!("the body must have two points, not {}", points.len()))
        })
    }
}
