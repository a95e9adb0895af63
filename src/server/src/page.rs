//! The few plain pages that accounts need.

use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY};
use axum::response::Response;

use crate::error::Result;
use crate::reply;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;max-width:56em;margin:2em auto;padding:0 1em}\
    td,th{padding:.2em 1em .2em 0;text-align:left}input,select,button{font:inherit;margin:.2em .4em .2em 0}\
    code{background:#eee;padding:.2em;overflow-wrap:anywhere}form{margin:.4em 0}";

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

pub(crate) fn page(title: &str, body: Html) -> Result<Response> {
    page_with_script(title, body, "")
}

/// No other script can run in it, and no other page can frame it.
pub(crate) fn page_with_script(title: &str, body: Html, script: &'static str) -> Result<Response> {
    let (nonce, Html(title), Html(body)) = (accounts::random_secret(), Html::text(title), body);
    let text = format!(
        "<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content='width=device-width'>\
         <title>{title}</title><style>{STYLE}</style><h1>{title}</h1>{body}<script nonce={nonce}>{script}</script></html>"
    );
    let response = reply::with_headers(
        reply::bytes("text/html; charset=utf-8", text),
        [(CACHE_CONTROL, "no-store"), (REFERRER_POLICY, "same-origin")],
    );
    let policy = format!(
        "default-src 'none'; style-src 'unsafe-inline'; script-src 'nonce-{nonce}'; frame-ancestors 'none'"
    );
    reply::with_text_header(response, CONTENT_SECURITY_POLICY, &policy)
}
