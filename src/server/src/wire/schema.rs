//! Helpers for the few schemas that cannot be derived, because their types have their own serde code.

use utoipa::openapi::schema::SchemaType;
use utoipa::openapi::{ObjectBuilder, Type};

/// Gives a type the schema that an expression builds.
macro_rules! impl_schema {
    ($type:ty, $schema:expr $(, refers to $other:ty)?) => {
        impl utoipa::PartialSchema for $type {
            fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
                $schema.into()
            }
        }

        impl utoipa::ToSchema for $type {
            $(fn schemas(schemas: &mut Vec<(String, utoipa::openapi::RefOr<utoipa::openapi::Schema>)>) {
                let name = <$other as utoipa::ToSchema>::name();
                schemas.push((name.into(), <$other as utoipa::PartialSchema>::schema()));
            })?
        }
    };
}
pub(super) use impl_schema;

pub(super) fn scalar(kind: impl Into<SchemaType>, description: &str) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(kind.into()).description(Some(description))
}

pub(super) fn string_enum(names: Vec<serde_json::Value>) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String).enum_values(Some(names))
}
