//! What each name in a path or a query means.

use serde_json::{Value, json};

const TEXT: &str = "string";
const WHOLE: &str = "integer";
const TIME: &str = "time";
const LENGTH: &str = "length";
const FLAG: &str = "boolean";

const IN_PATH: &[(&str, &str, &str)] = &[
    ("basis", TEXT, "graph or voxels"),
    ("code", TEXT, "An invitation's secret"),
    ("encoding", TEXT, "flatdict or swccompressed"),
    ("file", TEXT, "A file's path, which may have slashes"),
    ("form", TEXT, "A skeleton version. All give the same"),
    ("generate", TEXT, "Missing skeletons are made, whatever this says"),
    ("id", TEXT, "A node's id. For meshes, a colon and more follow"),
    ("ids", TEXT, "Roots' ids, between commas"),
    ("label", WHOLE, "A label's id"),
    ("limit", WHOLE, "The most to list, or 0 for all"),
    ("name", TEXT, "An annotation table's name"),
    ("other", TEXT, "Another release's number or name"),
    ("partner", WHOLE, "Another root's id"),
    ("pass", TEXT, "Stands for a token. The table's info gives it, in data_dir"),
    ("prefixes", TEXT, "The first digits of ids, between commas, or 0 for all"),
    ("schema", TEXT, "A schema's name"),
    ("set", TEXT, "Names the meshes' settings. The table's info gives it, in mesh"),
    ("state", WHOLE, "A state's id"),
    ("table", TEXT, "A table's name"),
    ("token", WHOLE, "A token's id, as listed"),
    ("user", WHOLE, "A user's id"),
    ("version", TEXT, "A release's number or name"),
];

const ELSEWHERE: &[(&str, &str, &str)] = &[
    ("Idempotency-Key", TEXT, "A repeat with the same key gets the first answer, and changes nothing"),
    ("after", TEXT, "The last operation that you have, or 0 for none"),
    ("allow_invalid_root_ids", FLAG, "Give no rows, and no error, for roots that did not live at the time"),
    ("allow_same_segment_merge", FLAG, "Join two points of one root"),
    ("annotation_ids", TEXT, "Ids between commas"),
    ("areas_only", FLAG, "Leave out where the sites are"),
    ("as_array", FLAG, "Give pairs in one flat list"),
    ("attribute_names", TEXT, "Only these measures, between commas"),
    ("basis", TEXT, "What skeletons are made from: graph or voxels"),
    ("block", WHOLE, "Which part of a large table, from 0"),
    ("bounds", TEXT, "x0-x1_y0-y1_z0-z1 in voxels, upper ends excluded"),
    ("candidates", WHOLE, "How many of the roots nearby to compare"),
    ("chebyshev_distance", WHOLE, "How many chunks apart a merge's points may be"),
    ("clusters", WHOLE, "Also group them into this many"),
    ("code", TEXT, "From the provider"),
    ("count", FLAG, "Give only the number of rows"),
    ("delimiter", TEXT, "Stands between the date and the time"),
    ("dry_run", FLAG, "Only say what would be done"),
    ("end_time", TIME, "The end of the span"),
    ("end_timestamp", TIME, "The end of the span"),
    ("error", TEXT, "From the provider"),
    (
        "expected_roots",
        TEXT,
        "Ids between commas. If the edit would retire another root, 409 with current_roots",
    ),
    ("expired", FLAG, "Also list version 0"),
    ("filtered", FLAG, "Only the edits that belong to the neuron"),
    ("format", TEXT, "json, csv or parquet"),
    ("id", TEXT, "Users' ids, between commas"),
    ("include_undone", FLAG, "Also undos, redos and what was undone"),
    ("int64_as_str", FLAG, "Write ids as strings"),
    ("is_binary", FLAG, "The body is packed ids"),
    ("kind", TEXT, "Only these kinds"),
    ("latest", FLAG, "Give retirements, not births"),
    ("limit", WHOLE, "The most rows in a page"),
    ("mincut", FLAG, "If false, each source and its sink name an edge to remove"),
    ("operation_ids", TEXT, "Ids between commas, or a JSON list"),
    ("partners", FLAG, "Group the sites by partner"),
    ("precision_mode", FLAG, "Give points on the meshes, not the centres of chunks"),
    ("prepend_seg_ids", FLAG, "Start each name with its node's id"),
    ("random_sample", WHOLE, "Keep about this many of the table's rows"),
    ("reach", LENGTH, "Leave out side branches that reach less far"),
    ("redirect", TEXT, "The path to go to afterwards"),
    ("remesh", FLAG, "Start meshing the new roots"),
    ("return_pyarrow", FLAG, "If false, give JSON"),
    ("return_seg_ids", FLAG, "Also give the fragments' nodes"),
    ("root_id", WHOLE, "Only what belongs to this neuron"),
    ("score", TEXT, "mean, forward or raw"),
    ("sigma", LENGTH, "Score by the formula, with this scale of distances"),
    ("skip_operation_ids", TEXT, "The edits that shall stay, between commas"),
    ("soma", TEXT, "The cell body's centre: x,y,z in nanometres"),
    ("soma_radius", LENGTH, "The cell body's radius"),
    ("soma_table", TEXT, "The annotation table of points in cell bodies, if not somas"),
    ("spacing", LENGTH, "The distance between the points that stand for a skeleton"),
    ("start_layer", WHOLE, "The highest layer of a fragment"),
    ("start_time", TIME, "The start of the span"),
    ("start_timestamp", TIME, "The start of the span"),
    ("state", TEXT, "From the provider"),
    ("stop_layer", WHOLE, "The layer to stop at"),
    ("synapse_table", TEXT, "The annotation table, if not the main one"),
    ("text", TEXT, "Only labels with exactly this text"),
    ("timestamp", TIME, "The moment to show, or the start of a span"),
    ("timestamp_end", TIME, "The end of the span"),
    ("timestamp_future", TIME, "The end of the span"),
    ("timestamp_past", TIME, "The start of the span"),
    ("unit", LENGTH, "The file's unit"),
    ("user_id", WHOLE, "Whose edits"),
    ("version", TEXT, "A release's number or name"),
    ("volumes", FLAG, "Also measure what each edit added or removed"),
    ("with_parts", FLAG, "Also list the supervoxels that each split would cut off"),
    ("with_tips", FLAG, "Prefer merges where both skeletons end. It is slow"),
];

pub(super) fn describe(name: &str, place: &str) -> Value {
    let known = if place == "path" { IN_PATH } else { ELSEWHERE };
    let &(_, kind, meaning) =
        known.iter().find(|known| known.0 == name).unwrap_or_else(|| panic!("{name} is not described"));
    let (kind, description) = match kind {
        TIME => ("number", format!("{meaning}, in seconds since 1970")),
        LENGTH => ("number", format!("{meaning}, in nanometres")),
        _ => (kind, meaning.to_owned()),
    };
    json!({"name": name, "in": place, "required": place == "path", "description": description, "schema": {"type": kind}})
}
