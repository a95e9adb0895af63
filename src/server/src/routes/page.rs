//! The plain HTML pages that the server writes itself. They look like the app, and work without it.

use accounts::Role;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY};

use crate::auth::Caller;
use crate::http::describe::Input;
use crate::http::error::{Result, header_value};
use crate::http::extract::{extractor, stored};
use crate::http::head::RequestHead;
use crate::http::media::media;
use crate::http::reply::{Content, WithHeaders};

media!(Document, "text/html; charset=utf-8", "A page for a browser.");

/// A whole page, as a reply.
pub(super) type Page = WithHeaders<Content<Document>>;

/// HTML markup. Text can become markup only by being escaped, so what users write stays text.
#[derive(Default)]
pub(super) struct Html(String);

impl Html {
    pub(super) fn text(text: &str) -> Self {
        let escapes = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
        Self(escapes.iter().fold(text.to_owned(), |text, (special, escape)| text.replace(*special, escape)))
    }

    /// Puts one part in the place of each `{}`.
    pub(super) fn fill(template: &'static str, parts: impl IntoIterator<Item = Self>) -> Self {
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

/// Fills the gaps of a fixed template with markup, or with references to text.
macro_rules! html {
    ($template:literal $(, $part:expr)* $(,)?) => {
        $crate::routes::page::Html::fill($template, [$($crate::routes::page::Html::from($part)),*])
    };
}
pub(super) use html;

/// Puts content into the frame that all pages share, whose links depend on the request and its caller.
pub(super) struct Pages {
    pub head: RequestHead,
    pub caller: Caller,
}

extractor!(Pages, |parts| {
    Ok(Self { head: stored::<RequestHead>(parts).clone(), caller: stored::<Caller>(parts).clone() })
});
impl Input for Pages {}

impl Pages {
    pub(super) fn render(&self, title: &str, body: Html) -> Result<Page> {
        self.render_with_script(title, body, "")
    }

    /// No other script can run in the page, and no other page can frame it.
    pub(super) fn render_with_script(&self, title: &str, body: Html, script: &'static str) -> Result<Page> {
        let nonce = accounts::random_secret();
        let Html(title) = Html::text(title);
        let Html(bar) = self.navigation_bar()?;
        let Html(body) = body;
        let text = format!(
            "<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content='width=device-width'>\
             <title>{title}</title><link rel=icon href=data:,><style>{}</style><body class=ui>{bar}\
             <main class=page><h1>{title}</h1>{body}</main><script nonce={nonce}>{script}</script></html>",
            web::STYLE
        );
        let policy = format!(
            "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'nonce-{nonce}'; frame-ancestors 'none'"
        );
        Ok(WithHeaders::new(Content::new(text))
            .header(CACHE_CONTROL, "no-store")
            .header(REFERRER_POLICY, "same-origin")
            .header_value(CONTENT_SECURITY_POLICY, header_value(&CONTENT_SECURITY_POLICY, &policy)?))
    }

    /// Writes the same bar that the app has.
    fn navigation_bar(&self) -> Result<Html> {
        let url = self.head.base_url()?;
        let link = |path: &str, text: &str| {
            let current = if self.head.path() == path { "page" } else { "false" };
            html!("<a href='{}{}' aria-current={}>{}</a>", &url, &path, &current, &text)
        };
        let links = self.caller.identity().into_iter().flat_map(|identity| {
            let people =
                (identity.highest_role() == Some(Role::Admin)).then(|| link("/auth/people", "People"));
            [
                link("/app", "Tables"),
                link("/sticky_auth/settings/tokens", "Tokens"),
                people.unwrap_or_default(),
                link("/auth/account", &identity.user.name),
            ]
        });
        Ok(html!(
            "<header class=bar><a class=brand href='{}/app'>chunkedgraph</a><nav>{}</nav></header>",
            &url,
            Html::from_iter(links)
        ))
    }
}
