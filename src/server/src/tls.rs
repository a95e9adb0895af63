//! HTTPS.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::serve::Listener;
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_rustls::server::TlsStream;

const HANDSHAKE_TIME: Duration = Duration::from_secs(10);

/// A certificate and its key.
#[derive(Clone, Debug)]
pub struct Tls(Arc<ServerConfig>);

impl Tls {
    /// Reads PEM files, which may be one and the same.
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

    pub(crate) fn wrap<L: Listener<Addr: 'static>>(self, plain: L) -> impl Listener<Addr = L::Addr> {
        Secured { plain, acceptor: self.0.into(), handshakes: JoinSet::new() }
    }
}

type Greeted<L> = (TlsStream<<L as Listener>::Io>, <L as Listener>::Addr);

struct Secured<L: Listener> {
    plain: L,
    acceptor: TlsAcceptor,
    /// They run apart, so that a silent client holds nobody up.
    handshakes: JoinSet<Option<Greeted<L>>>,
}

impl<L: Listener<Addr: 'static>> Listener for Secured<L> {
    type Io = TlsStream<L::Io>;
    type Addr = L::Addr;

    async fn accept(&mut self) -> Greeted<L> {
        loop {
            tokio::select! {
                (stream, peer) = self.plain.accept() => {
                    let handshake = tokio::time::timeout(HANDSHAKE_TIME, self.acceptor.accept(stream));
                    self.handshakes.spawn(async move { Some((handshake.await.ok()?.ok()?, peer)) });
                }
                Some(outcome) = self.handshakes.join_next() => {
                    if let Ok(Some(greeted)) = outcome {
                        return greeted;
                    }
                }
            }
        }
    }

    fn local_addr(&self) -> std::io::Result<Self::Addr> {
        self.plain.local_addr()
    }
}
