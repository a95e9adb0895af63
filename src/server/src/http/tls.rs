//! The certificate for HTTPS, and the TLS handshake.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_rustls::server::TlsStream;

use super::connections::WatchedStream;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// A certificate and its private key, with which a server speaks HTTPS.
#[derive(Clone, Debug)]
pub struct Tls(Arc<ServerConfig>);

impl Tls {
    /// Reads a certificate chain and its key from PEM files. One file may hold both.
    ///
    /// # Errors
    ///
    /// Fails if a file cannot be read or lacks its part, if the key is encrypted, or if the key does not belong
    /// to the certificate.
    pub fn load(certificate: &Path, key: &Path) -> std::io::Result<Self> {
        let failed = |what: &str, path: &Path, cause: &dyn std::fmt::Display| {
            std::io::Error::other(format!("cannot read {what} in PEM form from {}: {cause}", path.display()))
        };
        let chain =
            CertificateDer::pem_file_iter(certificate).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let chain = chain.map_err(|error| failed("a certificate", certificate, &error))?;
        if chain.is_empty() {
            return Err(failed("a certificate", certificate, &"it has none"));
        }
        let key =
            PrivateKeyDer::from_pem_file(key).map_err(|error| failed("an unencrypted key", key, &error))?;
        let config = ServerConfig::builder_with_provider(Arc::new(crypto::aws_lc_rs::default_provider()))
            .with_safe_default_protocol_versions()
            .and_then(|config| config.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| {
                std::io::Error::other(format!("the certificate and the key do not work together: {error}"))
            })?;
        Ok(Self(Arc::new(config)))
    }

    /// Returns `None` if the client fails the handshake or takes too long over it.
    pub(super) async fn accept(&self, stream: WatchedStream) -> Option<TlsStream<WatchedStream>> {
        let handshake = TlsAcceptor::from(self.0.clone()).accept(stream);
        tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await.ok()?.ok()
    }
}
