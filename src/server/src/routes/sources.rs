//! The addresses from which viewers and scripts load a table's data.

use accounts::Visibility;

use crate::auth::Caller;
use crate::http::error::Result;
use crate::http::head::RequestHead;
use crate::state::App;

/// Clients send no token when they fetch files. So each route for files is also served under a signed URL.
pub(super) const FILE_PREFIXES: [&str; 2] = ["", "/pass/{pass}"];

/// Returns the prefix that makes clients log in. They accept it only with HTTPS.
fn login_prefix(app: &App, base_url: &str) -> &'static str {
    if app.options.authenticates && base_url.starts_with("https:") { "middleauth+" } else { "" }
}

/// Returns a table's source for Neuroglancer.
pub(super) fn graphene_source(app: &App, head: &RequestHead, table: &str) -> Result<String> {
    let url = head.base_url()?;
    Ok(format!("graphene://{}{url}/segmentation/table/{table}", login_prefix(app, &url)))
}

/// Returns the address under which the caller can fetch a table's files without sending a token.
pub(super) async fn files_url(app: &App, head: &RequestHead, caller: &Caller, table: &str) -> Result<String> {
    let url = head.base_url()?;
    match caller.identity() {
        Some(identity) if app.accounts.visibility(table).await? != Visibility::Public => {
            Ok(format!("{url}/pass/{}", app.accounts.signed_url_token(identity.credential, table).await?))
        }
        _ => Ok(url),
    }
}

/// Returns the source of a table's image or skeletons. Clients put it into links that people share, so it is a
/// signed URL only where they cannot log in.
pub(super) async fn precomputed_source(
    app: &App,
    head: &RequestHead,
    caller: &Caller,
    table: &str,
    folder: &str,
) -> Result<String> {
    let url = head.base_url()?;
    let is_public = app.accounts.visibility(table).await? == Visibility::Public;
    let url = match login_prefix(app, &url) {
        prefix if !prefix.is_empty() && !is_public => format!("{prefix}{url}"),
        _ => files_url(app, head, caller, table).await?,
    };
    Ok(format!("precomputed://{url}/{folder}/{table}"))
}
