//! The formats of bodies that are not JSON.

use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

pub(crate) const JSON: &str = "application/json";
pub(crate) const BINARY: &str = "application/octet-stream";

/// A format of text or of bytes.
pub(crate) trait Media {
    /// The value of the `Content-Type` header.
    const TYPE: &str;
    /// Explains the format in the OpenAPI document.
    const DESCRIPTION: &str;

    fn schema() -> RefOr<Schema> {
        opaque_schema(Self::TYPE, Self::DESCRIPTION)
    }
}

fn opaque_schema(media_type: &str, description: &str) -> RefOr<Schema> {
    let schema = ObjectBuilder::new().schema_type(Type::String).description(Some(description));
    if media_type.starts_with("text/") { schema } else { schema.content_media_type(media_type) }.into()
}

/// Declares a format from its name, its media type and its description.
macro_rules! media {
    ($name:ident, $media_type:expr, $description:expr) => {
        #[doc = $description]
        pub(crate) enum $name {}

        impl $crate::http::media::Media for $name {
            const TYPE: &str = $media_type;
            const DESCRIPTION: &str = $description;
        }
    };
}
pub(crate) use media;

media!(Packed, BINARY, "Packed ids: little-endian unsigned integers of 64 bits, with nothing between them.");
media!(File, BINARY, "The bytes of the file.");
media!(Swc, "text/plain", "A skeleton as an SWC file.");
