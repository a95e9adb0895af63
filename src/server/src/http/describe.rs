//! Lets extractors and replies describe themselves, so that a handler's signature is its OpenAPI entry.

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use utoipa::openapi::path::{Parameter, ParameterBuilder, ParameterIn};
use utoipa::openapi::request_body::RequestBody;
use utoipa::openapi::{Content, ObjectBuilder, Ref, RefOr, Required, Schema, Type};
use utoipa::{IntoParams, ToSchema};

/// An argument of a handler.
pub(crate) trait Input {
    /// Adds the parameters and the body that this extractor reads. Most read neither.
    fn describe(_operation: &mut OperationDoc) {}
}

impl<S> Input for State<S> {}

/// What a handler returns when it succeeds.
pub(crate) trait Reply: IntoResponse {
    /// Adds the forms that this reply can take. `status` is 200 unless a wrapper changes it.
    fn describe(operation: &mut OperationDoc, status: StatusCode);
}

/// A media type, and the schema of a body of that type.
type ReplyBody = (&'static str, RefOr<Schema>);

/// What a route reads and what it answers.
#[derive(Default)]
pub(crate) struct OperationDoc {
    pub parameters: Vec<Parameter>,
    pub body: Option<RequestBody>,
    /// Each reply has a status and, unless it is empty, some content.
    pub replies: Vec<(StatusCode, Option<ReplyBody>)>,
    /// The named schemas that the above refer to.
    pub schemas: Vec<(String, RefOr<Schema>)>,
}

impl OperationDoc {
    /// Registers a type's schema under its name, and returns a reference to it.
    pub(crate) fn schema<T: ToSchema>(&mut self) -> RefOr<Schema> {
        self.schemas.push((T::name().into(), T::schema()));
        T::schemas(&mut self.schemas);
        Ref::from_schema_name(T::name()).into()
    }

    pub(crate) fn add_query<T: IntoParams>(&mut self) {
        self.parameters.extend(T::into_params(|| None));
    }

    pub(crate) fn add_header(&mut self, name: &str, description: &str) {
        let parameter = ParameterBuilder::new()
            .name(name)
            .parameter_in(ParameterIn::Header)
            .required(Required::False)
            .description(Some(description))
            .schema(Some(ObjectBuilder::new().schema_type(Type::String)));
        self.parameters.push(parameter.build());
    }

    pub(crate) fn add_body(&mut self, media_type: &str, schema: RefOr<Schema>, required: Required) {
        let body = self.body.get_or_insert_default();
        body.required = Some(required);
        body.content.insert(media_type.to_owned(), RefOr::T(Content::new(Some(schema))));
    }

    pub(crate) fn add_reply(&mut self, status: StatusCode, media_type: &'static str, schema: RefOr<Schema>) {
        self.replies.push((status, Some((media_type, schema))));
    }

    pub(crate) fn add_empty_reply(&mut self, status: StatusCode) {
        self.replies.push((status, None));
    }
}
