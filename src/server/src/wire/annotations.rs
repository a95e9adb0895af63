//! Requests and replies of CAVE's annotation and schema services.

use graph::UserId;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use synapses::{About, Table};
use utoipa::{IntoParams, ToSchema};

use super::common::AnyJson;
use super::common::AnyObject;
use super::enums::AnnotationAccess;
use super::ids::{Id, Ids, at_most};
use super::parameters::IdList;
use super::time::zoneless_time;

const MOST_ROWS: usize = 200_000;

#[derive(Deserialize)]
pub(crate) struct NamePath {
    pub name: String,
}

#[derive(Deserialize)]
pub(crate) struct SchemaPath {
    pub schema: String,
}

/// The metadata of an annotation table.
#[derive(Serialize, ToSchema)]
pub(crate) struct AnnotationTable {
    pub table_name: String,
    /// The name of the graph's table.
    pub aligned_volume: String,
    pub schema_type: String,
    /// The same as `schema_type`. CAVE's services use both keys.
    pub schema: String,
    pub description: String,
    /// A warning that comes with every query of the table.
    #[schema(required)]
    pub notice_text: Option<String>,
    #[schema(required)]
    pub flat_segmentation_source: Option<String>,
    /// The table whose rows this table's rows refer to.
    #[schema(required)]
    pub reference_table: Option<String>,
    /// The owner's id.
    pub user_id: String,
    /// The time in ISO 8601, in UTC.
    pub created: String,
    pub valid: bool,
    pub read_permission: AnnotationAccess,
    pub write_permission: AnnotationAccess,
    pub voxel_resolution_x: f64,
    pub voxel_resolution_y: f64,
    pub voxel_resolution_z: f64,
}

impl AnnotationTable {
    pub(crate) fn new(graph_name: &str, table: &Table) -> Self {
        let about = &table.about;
        let [x, y, z] = table.resolution().0;
        let unless_empty = |text: &String| Some(text.clone()).filter(|text| !text.is_empty());
        Self {
            table_name: table.name().to_owned(),
            aligned_volume: graph_name.to_owned(),
            schema_type: table.schema().to_owned(),
            schema: table.schema().to_owned(),
            description: about.description.clone(),
            notice_text: unless_empty(&about.notice),
            flat_segmentation_source: unless_empty(&about.flat_segmentation_source),
            reference_table: table.reference().map(str::to_owned),
            user_id: about.owner.to_string(),
            created: zoneless_time(table.created),
            valid: true,
            read_permission: AnnotationAccess(about.readers),
            write_permission: AnnotationAccess(about.writers),
            voxel_resolution_x: x,
            voxel_resolution_y: y,
            voxel_resolution_z: z,
        }
    }
}

/// The metadata of several annotation tables.
#[derive(Serialize, ToSchema)]
pub(crate) struct AnnotationTables(pub Vec<AnnotationTable>);

/// Names the table whose rows a new table's rows refer to.
#[derive(Deserialize, ToSchema)]
pub(crate) struct Reference {
    pub reference_table: Option<String>,
}

/// The metadata to set. A key that is left out keeps its value. A new table needs the three resolutions.
#[derive(Deserialize, ToSchema)]
pub(crate) struct MetadataChange {
    pub description: Option<String>,
    pub notice_text: Option<String>,
    pub flat_segmentation_source: Option<String>,
    /// The owner.
    pub user_id: Option<Id>,
    pub read_permission: Option<AnnotationAccess>,
    pub write_permission: Option<AnnotationAccess>,
    pub voxel_resolution_x: Option<f64>,
    pub voxel_resolution_y: Option<f64>,
    pub voxel_resolution_z: Option<f64>,
    pub table_metadata: Option<Reference>,
}

impl MetadataChange {
    pub(crate) fn apply(&self, about: &mut About) {
        let texts = [
            (&self.description, &mut about.description),
            (&self.notice_text, &mut about.notice),
            (&self.flat_segmentation_source, &mut about.flat_segmentation_source),
        ];
        for (new, text) in texts {
            if let Some(new) = new {
                text.clone_from(new);
            }
        }
        about.owner = self.user_id.as_ref().map_or(about.owner, |id| UserId(id.0));
        about.readers = self.read_permission.map_or(about.readers, |access| access.0);
        about.writers = self.write_permission.map_or(about.writers, |access| access.0);
    }
}

/// An annotation table to make or to change.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with a table_name and metadata")]
pub(crate) struct TableDefinition {
    pub table_name: String,
    /// The name of a schema. Only a new table needs it.
    pub schema_type: Option<String>,
    pub metadata: MetadataChange,
}

/// The name of the annotation table that was made.
#[derive(Serialize, ToSchema)]
pub(crate) struct CreatedTable(pub String);

/// This is always true.
#[derive(Serialize, ToSchema)]
pub(crate) struct Deleted(pub bool);

/// The number of rows.
#[derive(Serialize, ToSchema)]
pub(crate) struct RowCount(pub u64);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct RowsQuery {
    /// The rows to give.
    #[param(inline)]
    pub annotation_ids: Option<IdList>,
}

/// Rows of an annotation table. Their keys depend on its schema.
#[derive(Serialize, ToSchema)]
pub(crate) struct Rows(pub Vec<AnyJson>);

/// Rows to add or to replace.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with a list of annotations")]
pub(crate) struct PostedRows {
    /// At most 200,000 rows, with the keys of the table's schema. A replacement also has the `id` of the old row.
    #[serde(deserialize_with = "at_most::<MOST_ROWS, _, _>")]
    #[schema(value_type = Vec<AnyObject>)]
    pub annotations: Vec<Box<serde_json::value::RawValue>>,
}

/// The rows to delete.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with a list of annotation_ids")]
pub(crate) struct AnnotationIds {
    pub annotation_ids: Ids,
}

/// The ids of rows.
#[derive(Serialize, ToSchema)]
pub(crate) struct RowIds(pub Vec<u64>);

/// The new id of each replaced row, by its old id.
#[derive(Serialize, ToSchema)]
pub(crate) struct ReplacedRows(pub IndexMap<String, u64>);

/// The JSON Schema of each kind of annotation table, by its name.
#[derive(Serialize, ToSchema)]
pub(crate) struct Schemas(pub IndexMap<String, AnyJson>);
