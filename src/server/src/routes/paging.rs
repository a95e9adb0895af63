//! Lets a client read a long list in pages. The `Next-After` header of each page leads to the next.

use axum::http::HeaderName;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use graph::Page;

use crate::http::describe::{Input, OperationDoc};
use crate::http::error::{ApiError, Result, header_value};
use crate::http::extract::{extractor, stored};
use crate::http::head::RequestHead;
use crate::http::reply::WithHeaders;
use crate::wire::parameters::{PageQuery, limit_within};

pub(super) const NEXT_AFTER: HeaderName = HeaderName::from_static("next-after");
const LARGEST_PAGE: usize = 500_000;

/// The page that a request asks for. Without a limit, it asks for the whole list.
pub(super) struct Paging {
    pub after: Vec<u8>,
    pub limit: usize,
    is_whole: bool,
}

extractor!(Paging, |parts| {
    let PageQuery { limit, after } = stored::<RequestHead>(parts).parse_query()?;
    let after = BASE64_URL_SAFE_NO_PAD.decode(after.unwrap_or_default());
    Ok(Self {
        after: after
            .map_err(|_| ApiError::bad_request("after must be the Next-After header of an earlier page"))?,
        limit: limit_within(limit.unwrap_or(LARGEST_PAGE), LARGEST_PAGE).map_err(ApiError::bad_request)?,
        is_whole: limit.is_none(),
    })
});

impl Input for Paging {
    fn describe(operation: &mut OperationDoc) {
        operation.add_query::<PageQuery>();
    }
}

impl Paging {
    /// Sorts a page's items by `key`, and makes the reply from them. A list is never cut off unasked.
    pub(super) async fn reply<T, Key: Ord, R>(
        &self,
        mut page: Page<T>,
        key: impl Fn(&T) -> Key,
        reply: impl AsyncFnOnce(&[T]) -> Result<R>,
    ) -> Result<WithHeaders<R>> {
        if self.is_whole && page.next.is_some() {
            let message =
                format!("there are more than {LARGEST_PAGE}: give a limit, and follow the Next-After header");
            return Err(ApiError::bad_request(message));
        }
        page.items.sort_by_key(key);
        let reply = WithHeaders::new(reply(&page.items).await?);
        Ok(match page.next {
            Some(next) => reply
                .header_value(NEXT_AFTER, header_value(&NEXT_AFTER, &BASE64_URL_SAFE_NO_PAD.encode(next))?),
            None => reply,
        })
    }
}
