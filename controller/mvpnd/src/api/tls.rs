//! The management API on TCP. No byte reaches it from a client that has not shown a certificate.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use mvpn_config::ManagementTcp;
use mvpn_tls::{Authorities, Credentials};
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::sign::SingleCertAndKey;
use tokio_rustls::server::TlsStream;

use super::clients::Clients;
use super::front::Front;
use crate::listen::accept_each;

/// Bounded apart from the clients, so that strangers take no place of theirs.
const MOST_HANDSHAKES: usize = 16;
const HANDSHAKE_TIME: Duration = Duration::from_secs(5);
/// Frees the place of a client that has vanished.
const KEEPALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(60))
    .with_interval(Duration::from_secs(10));

/// Reads the files. Its errors never quote them.
pub(super) fn load(settings: &ManagementTcp) -> anyhow::Result<ServerConfig> {
    let authorities = Authorities::read(&settings.ca)?;
    let credentials = Credentials::read(&settings.certificate, &settings.key)?;
    #[allow(deprecated, reason = "tonic uses it too, for mvpnctl and the switch")]
    let provider = Arc::new(ring::default_provider());
    let roots = Arc::new(authorities.roots);
    let verifier = WebPkiClientVerifier::builder_with_provider(roots, Arc::clone(&provider));
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier.build()?)
        .with_cert_resolver(Arc::new(SingleCertAndKey::from(credentials.signer)));
    config.alpn_protocols = vec![b"h2".to_vec()];
    Ok(config)
}

pub(super) async fn serve(listener: TcpListener, settings: ManagementTcp, front: Front) {
    let clients = Arc::new(Clients::of(front));
    let greet = |stream, peer| {
        let (clients, settings) = (Arc::clone(&clients), settings.clone());
        async move {
            let outcome = timeout(HANDSHAKE_TIME, shake_hands(stream, settings)).await;
            match outcome.unwrap_or_else(|_| Err(anyhow!("the handshake took too long"))) {
                Ok(stream) => {
                    tracing::debug!(%peer, "a management client has connected");
                    clients.admit(stream).await;
                }
                Err(error) => {
                    let error = format!("{error:#}");
                    tracing::warn!(%peer, error, "refused a management client");
                }
            }
        }
    };
    accept_each(listener, MOST_HANDSHAKES, greet).await;
}

/// The files are read for each connection, so that they can be renewed under a running router.
async fn shake_hands(
    stream: TcpStream,
    settings: ManagementTcp,
) -> anyhow::Result<TlsStream<TcpStream>> {
    stream.set_nodelay(true)?;
    SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE)?;
    let config = spawn_blocking(move || load(&settings)).await?;
    let acceptor = TlsAcceptor::from(Arc::new(config.context("[management.tcp]")?));
    Ok(acceptor.accept(stream).await?)
}
