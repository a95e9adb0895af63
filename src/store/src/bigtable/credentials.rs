//! Finds Google credentials. Unlike the search in `gcp_auth`, this asks a metadata server only when told to.

use std::sync::Arc;

use async_trait::async_trait;
use gcp_auth::{
    ConfigDefaultCredentials, CustomServiceAccount, MetadataServiceAccount, Token, TokenProvider,
};
use serde::Deserialize;

use crate::{ErrorKind, Result, StoreError};

const TOKEN_ADDRESS: &str = "https://oauth2.googleapis.com/token";

/// The file that `gcloud auth application-default login` writes. `gcp_auth` reads it only from its usual place.
#[derive(Deserialize)]
struct UserLogin {
    client_id: String,
    client_secret: String,
    refresh_token: String,
    token_uri: Option<String>,
    #[serde(skip)]
    token: tokio::sync::Mutex<Option<Arc<Token>>>,
}

impl UserLogin {
    async fn new_token(&self) -> std::result::Result<Token, Box<dyn std::error::Error + Send + Sync>> {
        let form = form_urlencoded::Serializer::new(String::new())
            .append_pair("grant_type", "refresh_token")
            .append_pair("client_id", &self.client_id)
            .append_pair("client_secret", &self.client_secret)
            .append_pair("refresh_token", &self.refresh_token)
            .finish();
        let request = reqwest::Client::builder()
            .build()?
            .post(self.token_uri.as_deref().unwrap_or(TOKEN_ADDRESS))
            .header("content-type", "application/x-www-form-urlencoded")
            .body(form);
        Ok(serde_json::from_slice(&request.send().await?.error_for_status()?.bytes().await?)?)
    }
}

#[async_trait]
impl TokenProvider for UserLogin {
    async fn token(&self, _: &[&str]) -> std::result::Result<Arc<Token>, gcp_auth::Error> {
        let mut held = self.token.lock().await;
        if let Some(token) = held.as_ref().filter(|token| !token.has_expired()) {
            return Ok(token.clone());
        }
        let token =
            self.new_token().await.map_err(|cause| gcp_auth::Error::Other("the login was refused", cause))?;
        Ok(held.insert(Arc::new(token)).clone())
    }

    async fn project_id(&self) -> std::result::Result<Arc<str>, gcp_auth::Error> {
        Err(gcp_auth::Error::Str("a user's login names no project"))
    }
}

fn may_ask_metadata_server() -> bool {
    let value = std::env::var("CHUNKEDGRAPH_CLOUD_METADATA").unwrap_or_default();
    !["", "0", "false", "no", "off"].iter().any(|off| value.eq_ignore_ascii_case(off))
}

pub(super) async fn find() -> Result<Arc<dyn TokenProvider>> {
    let failed = |cause: &dyn std::fmt::Display| {
        StoreError::new(ErrorKind::Unavailable, format!("Google credentials cannot be used: {cause}"))
    };
    if let Some(path) = std::env::var_os("GOOGLE_APPLICATION_CREDENTIALS").filter(|path| !path.is_empty()) {
        let login =
            std::fs::read(&path).ok().and_then(|json| serde_json::from_slice::<UserLogin>(&json).ok());
        return Ok(match login {
            Some(login) => Arc::new(login),
            None => Arc::new(
                CustomServiceAccount::from_file(path)
                    .map_err(|error| failed(&format!("GOOGLE_APPLICATION_CREDENTIALS: {error}")))?,
            ),
        });
    }
    if may_ask_metadata_server() {
        return Ok(Arc::new(MetadataServiceAccount::new().await.map_err(|error| failed(&error))?));
    }
    let advice = "set GOOGLE_APPLICATION_CREDENTIALS, or run `gcloud auth application-default login`, or on Google's machines set CHUNKEDGRAPH_CLOUD_METADATA=1";
    Ok(Arc::new(
        ConfigDefaultCredentials::new().await.map_err(|error| failed(&format!("{error}; {advice}")))?,
    ))
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    #[tokio::test]
    async fn a_users_login_is_traded_for_a_token_once() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = format!("http://{}/token", listener.local_addr().unwrap());
        let file = serde_json::json!({
            "type": "authorized_user", "client_id": "a", "client_secret": "b", "refresh_token": "c", "token_uri": address
        });
        let login: UserLogin = serde_json::from_value(file).unwrap();
        let answer_once = async move {
            let (mut stream, _) = listener.accept().await.unwrap();
            let mut request = Vec::new();
            while !request.ends_with(b"refresh_token=c") {
                assert!(stream.read_buf(&mut request).await.unwrap() > 0);
            }
            let reply =
                "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n{\"access_token\":\"t\",\"expires_in\":3600}";
            stream.write_all(reply.as_bytes()).await.unwrap();
        };
        let (first, ()) = tokio::join!(login.token(&[]), answer_once);
        assert_eq!(first.unwrap().as_str(), "t");
        assert_eq!(login.token(&[]).await.unwrap().as_str(), "t");
    }
}
