//! Turns an async function of extractors into a handler and its documentation.
//!
//! This is axum's `Handler` trait with two differences. The future need not be `Send`, because it runs on one
//! worker thread from start to end. And every argument and reply must be able to describe itself.

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use futures::future::LocalBoxFuture;

use crate::http::describe::{Input, OperationDoc, Reply};
use crate::http::error::{ApiError, Result};
use crate::state::AppState;

#[diagnostic::on_unimplemented(
    note = "a handler is an async function that takes up to 8 extractors and returns `Result<impl Reply>`"
)]
pub(crate) trait Handler<Arguments>: Send + Sync + 'static {
    fn call<'a>(&'a self, parts: Parts, app: &'a AppState) -> LocalBoxFuture<'a, Result<Response>>;

    fn describe(operation: &mut OperationDoc);
}

macro_rules! impl_handler {
    ($($argument:ident)*) => {
        impl<Function, Answer, R, $($argument),*> Handler<($($argument,)*)> for Function
        where
            Function: Fn($($argument),*) -> Answer + Send + Sync + 'static,
            Answer: Future<Output = Result<R>>,
            R: Reply,
            $($argument: FromRequestParts<AppState, Rejection: Into<ApiError>> + Input,)*
        {
            #[allow(unused_mut, unused_variables, reason = "a handler may have no arguments")]
            fn call<'a>(&'a self, mut parts: Parts, app: &'a AppState) -> LocalBoxFuture<'a, Result<Response>> {
                Box::pin(async move {
                    let answer = self($($argument::from_request_parts(&mut parts, app).await.map_err(Into::into)?),*);
                    answer.await.map(IntoResponse::into_response)
                })
            }

            fn describe(operation: &mut OperationDoc) {
                $($argument::describe(operation);)*
                R::describe(operation, StatusCode::OK);
            }
        }
    };
}

impl_handler!();
impl_handler!(A);
impl_handler!(A B);
impl_handler!(A B C);
impl_handler!(A B C D);
impl_handler!(A B C D E);
impl_handler!(A B C D E F);
impl_handler!(A B C D E F G);
impl_handler!(A B C D E F G H);
