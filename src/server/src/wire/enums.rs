//! Wrappers that give the enums of other crates a schema, so that those crates need no OpenAPI code.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use super::schema::{impl_schema, string_enum};

/// Wraps an enum that has its own JSON form. The schema lists the names that serde gives the variants.
macro_rules! json_enum {
    ($(#[$doc:meta])* $name:ident($inner:ty): $($variant:ident),+) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Serialize, Deserialize)]
        #[serde(transparent)]
        pub(crate) struct $name(pub $inner);

        impl_schema!(
            $name,
            string_enum(vec![$(serde_json::to_value(<$inner>::$variant).expect("a variant is a string")),+])
        );
    };
}

json_enum!(Role(accounts::Role): View, Edit, Admin);
json_enum!(Visibility(accounts::Visibility): Private, Published, Public);
json_enum!(AnnotationAccess(synapses::Access): Private, Group, Public);
json_enum!(Correction(graph::Correction): Merge, Split);
json_enum!(Verdict(graph::Verdict): Yes, No, Skip);

fn choose<'de, T: Copy, D: Deserializer<'de>>(deserializer: D, choices: &[(&str, T)]) -> Result<T, D::Error> {
    let text = String::deserialize(deserializer)?;
    let chosen = choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(&text));
    chosen.map(|choice| choice.1).ok_or_else(|| {
        let names = Vec::from_iter(choices.iter().map(|choice| choice.0));
        D::Error::custom(format!("must be one of {}", names.join(", ")))
    })
}

/// Wraps an enum that a query parameter names. Upper and lower case are the same there.
macro_rules! query_enum {
    ($name:ident($inner:ty): $choices:expr) => {
        #[derive(Clone, Copy)]
        pub(crate) struct $name(pub $inner);

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                choose(deserializer, $choices).map(Self)
            }
        }

        impl_schema!($name, string_enum($choices.iter().map(|choice| choice.0.into()).collect()));
    };
}

/// The forms in which the log of operations can be downloaded.
#[derive(Clone, Copy)]
pub(crate) enum Format {
    Json,
    Csv,
    Parquet,
}

const FORMATS: &[(&str, Format)] =
    &[("json", Format::Json), ("csv", Format::Csv), ("parquet", Format::Parquet)];
const CORRECTIONS: &[(&str, graph::Correction)] =
    &[("merge", graph::Correction::Merge), ("split", graph::Correction::Split)];
pub(crate) const LABEL_KINDS: &[(&str, graph::LabelKind)] = &[
    ("status", graph::LabelKind::Status),
    ("cell_type", graph::LabelKind::CellType),
    ("note", graph::LabelKind::Note),
];

query_enum!(FormatName(Format): FORMATS);
query_enum!(CorrectionName(graph::Correction): CORRECTIONS);
query_enum!(LabelKind(graph::LabelKind): LABEL_KINDS);
query_enum!(BasisName(analysis::Basis): analysis::Basis::NAMES);
query_enum!(ScoreName(analysis::nblast::Score): analysis::nblast::Score::NAMES);

/// The name of an operation's kind, such as `merge`.
#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct OperationKind(pub &'static str);

impl_schema!(OperationKind, string_enum(graph::Action::KINDS.map(Into::into).into()));
