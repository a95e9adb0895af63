//! The plain pages that accounts need. They look like the app, and work without it.

use accounts::Role;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY};
use axum::response::Response;

use crate::call::Call;
use crate::error::Result;
use crate::reply;

/// Markup. Text becomes markup only by being escaped.
#[derive(Default)]
pub(crate) struct Html(String);

impl Html {
    pub(crate) fn text(text: &str) -> Self {
        let escapes = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
        Self(escapes.iter().fold(text.to_owned(), |text, (special, escape)| text.replace(*special, escape)))
    }

    /// Puts one part in the place of each `{}`.
    pub(crate) fn fill(template: &'static str, parts: impl IntoIterator<Item = Self>) -> Self {
        let mut parts = parts.into_iter();
        template
            .split("{}")
            .flat_map(|markup| [Self(markup.to_owned()), parts.next().unwrap_or_default()])
            .collect()
    }
}

impl<T: AsRef<str>> From<&T> for Html {
    fn from(text: &T) -> Self {
        Self::text(text.as_ref())
    }
}

impl FromIterator<Self> for Html {
    fn from_iter<T: IntoIterator<Item = Self>>(parts: T) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

/// A fixed template with markup, or references to text, in its gaps.
macro_rules! html {
    ($template:literal $(, $part:expr)* $(,)?) => {
        $crate::page::Html::fill($template, [$($crate::page::Html::from($part)),*])
    };
}
pub(crate) use html;

/// The same bar as the app has.
fn header(call: &Call) -> Result<Html> {
    let url = call.own_url()?;
    let link = |path: &str, text: &str| {
        let current = if call.request.path() == path { "page" } else { "false" };
        html!("<a href='{}{}' aria-current={}>{}</a>", &url, &path, &current, &text)
    };
    let links = call.caller.iter().flat_map(|caller| {
        let people = (caller.highest_role() == Some(Role::Admin)).then(|| link("/auth/people", "People"));
        [
            link("/app", "Tables"),
            link("/sticky_auth/settings/tokens", "Tokens"),
            people.unwrap_or_default(),
            link("/auth/account", &caller.user.name),
        ]
    });
    Ok(html!(
        "<header class=bar><a class=brand href='{}/app'>chunkedgraph</a><nav>{}</nav></header>",
        &url,
        Html::from_iter(links)
    ))
}

pub(crate) fn page(call: &Call, title: &str, body: Html) -> Result<Response> {
    page_with_script(call, title, body, "")
}

/// No other script can run in it, and no other page can frame it.
pub(crate) fn page_with_script(
    call: &Call,
    title: &str,
    body: Html,
    script: &'static str,
) -> Result<Response> {
    let nonce = accounts::random_secret();
    let Html(title) = Html::text(title);
    let Html(header) = header(call)?;
    let Html(body) = body;
    let text = format!(
        "<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content='width=device-width'>\
         <title>{title}</title><link rel=icon href=data:,><style>{}</style><body class=ui>{header}\
         <main class=page><h1>{title}</h1>{body}</main><script nonce={nonce}>{script}</script></html>",
        web::STYLE
    );
    let response = reply::with_headers(
        reply::bytes("text/html; charset=utf-8", text),
        [(CACHE_CONTROL, "no-store"), (REFERRER_POLICY, "same-origin")],
    );
    let policy = format!(
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'nonce-{nonce}'; frame-ancestors 'none'"
    );
    reply::with_text_header(response, CONTENT_SECURITY_POLICY, &policy)
}
