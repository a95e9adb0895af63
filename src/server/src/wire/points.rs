//! The points that a user has clicked, as requests give them.

use graph::NodeId;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa::openapi::schema::ArrayItems;
use utoipa::openapi::{AllOfBuilder, ArrayBuilder, Ref, Schema, Type};
use volume::PointNm;

use super::ids::{Id, at_most};
use super::schema::{impl_schema, scalar};

/// The most points on one side of a split, or in one look-up of clicks.
const MOST_POINTS: usize = 1000;

#[derive(Deserialize)]
#[serde(expecting = "a point: [id, x, y, z], in nanometres")]
pub(crate) struct Point(Id, f64, f64, f64);

fn point_schema() -> ArrayBuilder {
    let id = Schema::from(AllOfBuilder::new().item(Ref::from_schema_name(Id::name())).build());
    let [x, y, z] = ["x", "y", "z"].map(|axis| Schema::from(scalar(Type::Number, axis).build()));
    ArrayBuilder::new()
        .description(Some("The id of a node, followed by a position x, y, z in nanometres."))
        .prefix_items([id, x, y, z])
        .items(ArrayItems::False)
        .min_items(Some(4))
}

impl_schema!(Point, point_schema(), refers to Id);

impl From<Point> for graph::Point {
    fn from(Point(id, x, y, z): Point) -> Self {
        Self { node: NodeId(id.0), position: PointNm([x, y, z]) }
    }
}

/// A list of at most 1,000 points. A merge or a path takes exactly two.
#[derive(Deserialize, ToSchema)]
#[serde(transparent)]
pub(crate) struct Points(#[serde(deserialize_with = "at_most::<MOST_POINTS, _, _>")] Vec<Point>);

impl Points {
    pub(crate) fn into_points(self) -> Vec<graph::Point> {
        self.0.into_iter().map(Into::into).collect()
    }

    /// Fails with a message for the client unless there are exactly two points.
    pub(crate) fn into_pair(self) -> Result<[graph::Point; 2], String> {
        let pair = self.into_points().try_into();
        pair.map_err(|points: Vec<_>| format!("the body must have two points, not {}", points.len()))
    }
}
