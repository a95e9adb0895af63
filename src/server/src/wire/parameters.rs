//! The kinds of values that query parameters hold, beyond flags, whole numbers and text.
//!
//! Each error here is a phrase such as "must be a length". The extractor puts the name of the
//! parameter before it, and the offending text after it.

use graph::Timestamp;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa::openapi::Type;
use volume::{PointNm, VoxelBox};

use super::ids::Ids;
use super::schema::{impl_schema, scalar};

/// A time that was given in seconds since 1970.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Time {
    micros: u64,
}

impl_schema!(
    Time,
    scalar(Type::Number, "A time in seconds since 1970.")
        .minimum(Some(0))
        .maximum(Some(Timestamp::MAX.seconds()))
);

impl TryFrom<String> for Time {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let seconds = text.parse().ok().filter(|seconds| (0.0..=Timestamp::MAX.seconds()).contains(seconds));
        let seconds: f64 = seconds.ok_or("must be a time in seconds since 1970, before the year 9999")?;
        // Python's times are whole microseconds, and a float can fall just short of one.
        Ok(Self { micros: (seconds * 1e6).round() as u64 })
    }
}

impl Time {
    /// Returns the millisecond that this time lies in.
    pub(crate) fn millisecond(self) -> Timestamp {
        Timestamp::from_millis(self.micros / 1000)
    }
}

/// Returns the end of a span, or the moment to read at. Without a time, that is the latest state.
pub(crate) fn until(time: Option<Time>) -> Timestamp {
    time.map_or(Timestamp::MAX, Time::millisecond)
}

/// Returns the start of a span: the first millisecond that is not before the time.
pub(crate) fn since(time: Option<Time>) -> Timestamp {
    Timestamp::from_millis(time.map_or(0, |time| time.micros.div_ceil(1000)))
}

/// A length in nanometres.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Length(pub f64);

impl Length {
    const LEAST: f64 = 1e-3;
    const MOST: f64 = 1e9;
}

impl_schema!(
    Length,
    scalar(Type::Number, "A length in nanometres.").minimum(Some(Length::LEAST)).maximum(Some(Length::MOST))
);

impl TryFrom<String> for Length {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let length = text.parse().ok().filter(|length| (Self::LEAST..=Self::MOST).contains(length));
        length.map(Self).ok_or("must be a length in nanometres, from 0.001 to 10^9")
    }
}

/// A position in nanometres, with or without brackets around its three numbers.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Position(pub PointNm);

impl_schema!(Position, scalar(Type::String, "A position x,y,z in nanometres.").examples(["800,960,400"]));

impl TryFrom<String> for Position {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let position = serde_json::from_str(&format!("[{}]", text.trim_matches(['[', ']'])));
        position.map(|position| Self(PointNm(position))).map_err(|_| "must be x,y,z in nanometres")
    }
}

/// A box of voxels.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Bounds(pub VoxelBox);

impl_schema!(
    Bounds,
    scalar(
        Type::String,
        "A box x0-x1_y0-y1_z0-z1 in voxels, without its upper ends. It is widened to whole chunks."
    )
    .examples(["0-64_0-64_0-32"])
);

impl TryFrom<String> for Bounds {
    type Error = <VoxelBox as std::str::FromStr>::Err;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse().map(Self)
    }
}

pub(crate) fn voxel_box(bounds: Option<Bounds>) -> Option<VoxelBox> {
    bounds.map(|bounds| bounds.0)
}

/// Ids that are separated by commas, with or without brackets around them.
#[derive(Default, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct IdList(pub Vec<u64>);

impl_schema!(
    IdList,
    scalar(Type::String, "Ids separated by commas, or a JSON list of ids.").examples(["1,2"])
);

impl TryFrom<String> for IdList {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let list = if text.trim_start().starts_with('[') { text } else { format!("[{text}]") };
        let ids = serde_json::from_str::<Ids>(&list).map_err(|_| "must be a list of ids, such as [1, 2]")?;
        Ok(Self(ids.into_numbers()))
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct TimeQuery {
    /// The moment to use. The default is the present.
    #[param(inline)]
    pub timestamp: Option<Time>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct BoundsQuery {
    /// Only the chunks that touch this box are read.
    #[param(inline)]
    pub bounds: Option<Bounds>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct SpanQuery {
    /// The start of the span. The default is the import.
    #[param(inline)]
    pub start_time: Option<Time>,
    /// The end of the span. The default is the present.
    #[param(inline)]
    pub end_time: Option<Time>,
}

impl SpanQuery {
    pub(crate) fn start(&self) -> Timestamp {
        since(self.start_time)
    }

    pub(crate) fn end(&self) -> Timestamp {
        until(self.end_time)
    }
}

/// Checks the parameter `limit`, and fails with a message for the client.
pub(crate) fn limit_within(limit: usize, largest: usize) -> Result<usize, String> {
    if (1..=largest).contains(&limit) { Ok(limit) } else { Err(format!("limit must be from 1 to {largest}")) }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct PageQuery {
    /// The most items to list, up to 500,000. Each page is sorted, but the pages come in no particular order.
    pub limit: Option<usize>,
    /// The `Next-After` header of the page before.
    pub after: Option<String>,
}
