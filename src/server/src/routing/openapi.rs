//! Builds the OpenAPI document from the list of routes.

use axum::http::{Method, StatusCode};
use utoipa::openapi::extensions::ExtensionsBuilder;
use utoipa::openapi::path::{Operation, OperationBuilder, Parameter, ParameterBuilder, ParameterIn};
use utoipa::openapi::security::{ApiKey, ApiKeyValue, Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{
    Components, Content, HttpMethod, InfoBuilder, ObjectBuilder, OpenApi, Paths, Ref, RefOr, Required,
    Response, Responses, Schema, SecurityRequirement, Tag, Type,
};

use super::route::Route;
use crate::auth::Permission;
use crate::auth::cookie::TOKEN;
use crate::http::describe::OperationDoc;
use crate::http::media::JSON;
use crate::wire::error::ErrorBody;
use crate::wire::ids::IdStyleQuery;

const INTRODUCTION: &str = "The API of a chunkedgraph server. It is compatible with PyChunkedGraph and with the \
    parts of CAVE that its clients need. Each route's `x-permission` says who may use it.";

/// What each name in a path stands for.
const PATH_PARAMETERS: &[(&str, Type, &str)] = &[
    ("basis", Type::String, "What the skeletons are made from: `graph` or `voxels`."),
    ("code", Type::String, "The secret of an invitation."),
    ("encoding", Type::String, "Either `flatdict` or `swccompressed`."),
    ("file", Type::String, "The path of a file, which may have slashes."),
    ("form", Type::String, "A version of CAVE's skeleton format. All versions give the same skeleton."),
    ("generate", Type::String, "This is ignored, because missing skeletons are always made."),
    ("id", Type::String, "The id of a node. In the name of a mesh, a colon and more follow it."),
    ("ids", Type::String, "The ids of roots, separated by commas."),
    ("label", Type::Integer, "The id of a label."),
    ("limit", Type::Integer, "The most skeletons to list, or 0 for all."),
    ("name", Type::String, "The name of an annotation table."),
    ("other", Type::String, "The number or the name of another release."),
    ("partner", Type::Integer, "The id of another root."),
    ("pass", Type::String, "The signature of a signed URL. The table's `info` has it in `data_dir`."),
    ("prefixes", Type::String, "The first digits of ids, separated by commas, or 0 for all ids."),
    ("schema", Type::String, "The name of an annotation schema."),
    ("set", Type::String, "Names the settings of the meshes. The table's `info` has it in `mesh`."),
    ("state", Type::Integer, "The id of a stored viewer state."),
    ("table", Type::String, "The name of a table."),
    ("token", Type::Integer, "The id of a token, as the list of tokens gives it."),
    ("user", Type::Integer, "The id of a user."),
    ("version", Type::String, "The number or the name of a release."),
];

pub(crate) fn document(routes: &[Route]) -> OpenApi {
    let mut paths = Paths::new();
    let mut components = Components::new();
    let mut common = OperationDoc::default();
    let error = common.schema::<ErrorBody>();
    add_schemas(&mut components, common.schemas);
    for route in routes {
        let mut described = OperationDoc::default();
        route.handler.describe(&mut described);
        add_schemas(&mut components, std::mem::take(&mut described.schemas));
        let path = route.pattern.as_str().replace('*', "");
        paths.add_path_operation(path, vec![http_method(&route.method)], operation(route, described, &error));
    }
    let mut failure = Response::new("The request failed.");
    add_content(&mut failure, JSON, error);
    components.responses.insert("Error".into(), failure.into());

    let schemes = [
        ("bearer", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer))),
        ("cookie", SecurityScheme::ApiKey(ApiKey::Cookie(ApiKeyValue::new(TOKEN)))),
        ("query", SecurityScheme::ApiKey(ApiKey::Query(ApiKeyValue::new(TOKEN)))),
    ];
    let info = InfoBuilder::new().title("chunkedgraph").version(env!("CARGO_PKG_VERSION"));
    let mut document = OpenApi::new(info.description(Some(INTRODUCTION)).build(), paths);
    document.security =
        Some(schemes.iter().map(|scheme| SecurityRequirement::new(scheme.0, [""; 0])).collect());
    components.add_security_schemes_from_iter(schemes);
    document.components = Some(components);
    let mut tags = Vec::from_iter(routes.iter().map(|route| route.tag));
    tags.dedup();
    document.tags = Some(tags.into_iter().map(Tag::new).collect());
    document
}

fn add_schemas(components: &mut Components, schemas: Vec<(String, RefOr<Schema>)>) {
    for (name, schema) in schemas {
        let known = components.schemas.entry(name.clone()).or_insert_with(|| schema.clone());
        assert!(*known == schema, "two wire types have the name {name}");
    }
}

fn http_method(method: &Method) -> HttpMethod {
    match *method {
        Method::GET => HttpMethod::Get,
        Method::POST => HttpMethod::Post,
        Method::PUT => HttpMethod::Put,
        Method::DELETE => HttpMethod::Delete,
        _ => unreachable!("no route can be declared with the method {method}"),
    }
}

fn path_parameter(name: &str) -> Parameter {
    let known = PATH_PARAMETERS.iter().find(|known| known.0 == name);
    let (_, kind, description) = known.unwrap_or_else(|| panic!("PATH_PARAMETERS does not describe {name}"));
    let schema =
        ObjectBuilder::new().schema_type(kind.clone()).minimum((*kind == Type::Integer).then_some(0));
    ParameterBuilder::new()
        .name(name)
        .parameter_in(ParameterIn::Path)
        .required(Required::True)
        .description(Some(*description))
        .schema(Some(schema))
        .build()
}

fn add_content(response: &mut Response, media_type: &str, schema: RefOr<Schema>) {
    // OpenAPI lists media types without parameters such as the charset.
    let media_type = media_type.split_once(';').map_or(media_type, |parts| parts.0);
    response.content.insert(media_type.to_owned(), RefOr::T(Content::new(Some(schema))));
}

fn responses(described: &OperationDoc, error: &RefOr<Schema>) -> Responses {
    let mut responses = Responses::new();
    for (status, content) in &described.replies {
        let reason = status.canonical_reason().unwrap_or_default();
        let entry = responses.responses.entry(status.as_str().into()).or_insert(Response::new(reason).into());
        let RefOr::T(response) = entry else { continue };
        if let Some((media_type, schema)) = content {
            add_content(response, media_type, schema.clone());
        }
        // A page that reports a failure does not rule out an ordinary error with the same status.
        if status.as_u16() >= 400 {
            add_content(response, JSON, error.clone());
        }
    }
    responses.responses.insert("default".into(), Ref::from_response_name("Error").into());
    responses
}

fn operation(route: &Route, mut described: OperationDoc, error: &RefOr<Schema>) -> Operation {
    let media_types = Vec::from_iter(described.replies.iter().filter_map(|reply| Some(reply.1.as_ref()?.0)));
    let gives_only_files = !media_types.is_empty() && !media_types.contains(&JSON);
    if route.pattern.names().any(|name| name == "table") && !gives_only_files {
        described.add_query::<IdStyleQuery>();
    }
    if route.method == Method::GET && route.permission != Permission::Anyone {
        // A browser is sent on to the login page, or to the same address without the token that it held.
        described.add_empty_reply(StatusCode::SEE_OTHER);
    }
    let permission = serde_json::to_value(route.permission).expect("a permission is a string");
    OperationBuilder::new()
        .tag(route.tag)
        .summary(Some(route.summary))
        .responses(responses(&described, error))
        .parameters(Some(route.pattern.names().map(path_parameter).chain(described.parameters)))
        .request_body(described.body)
        .securities((route.permission == Permission::Anyone).then(Vec::new))
        .extensions(Some(ExtensionsBuilder::new().add("x-permission", permission).build()))
        .build()
}
