//! Reaching a router over TCP, which is always under mutual TLS.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use clap::Args;
use clap::error::ErrorKind;
use mvpn_api::v1::GetLogLevelRequest;
use mvpn_api::v1::daemon_client::DaemonClient;
use mvpn_tls::{Authorities, Credentials};
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};

use crate::client::{ANSWER_TIMEOUT, Unreachable, root_cause};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Ends a `monitor` whose router has vanished.
const KEEPALIVE: Duration = Duration::from_secs(15);

// The address has no environment variable: a forgotten one would send a change to the wrong router.
#[derive(Args)]
#[command(about = None, long_about = None, next_help_heading = "Global options")]
pub(crate) struct Tls {
    /// Reach the router over TCP with mutual TLS, instead of by its socket
    #[arg(long = "address", global = true, value_name = "HOST:PORT", value_parser = host_and_port)]
    pub(crate) tls_address: Option<String>,
    /// With --address: the authorities that may have signed the router's certificate
    #[arg(long = "ca", global = true, value_name = "FILE", env = "MVPN_CA")]
    tls_ca: Option<PathBuf>,
    /// With --address: your certificate
    #[arg(long = "certificate", global = true, value_name = "FILE")]
    #[arg(env = "MVPN_CERTIFICATE")]
    tls_certificate: Option<PathBuf>,
    /// With --address: its private key
    #[arg(long = "key", global = true, value_name = "FILE", env = "MVPN_KEY")]
    #[arg(hide_env_values = true)]
    tls_key: Option<PathBuf>,
    /// With --address: the name in the router's certificate, if not HOST
    #[arg(long = "server-name", global = true, value_name = "NAME")]
    tls_server_name: Option<String>,
}

impl Tls {
    pub(crate) async fn connect(&self, address: &str) -> anyhow::Result<Channel> {
        let unreachable = |cause| Unreachable(format!("cannot reach mvpnd at {address}: {cause}"));
        let endpoint = Endpoint::from_shared(format!("https://{address}"))?
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(ANSWER_TIMEOUT)
            .tcp_keepalive(Some(KEEPALIVE))
            .tcp_keepalive_interval(Some(KEEPALIVE))
            .tls_config(self.load(address)?)
            .context("the router's name is neither a DNS name nor an IP address")?;
        let channel = endpoint.connect().await;
        let channel = channel.map_err(|error| unreachable(root_cause(&error).to_string()))?;

        // In TLS 1.3 a server judges the client after the handshake, so a refusal shows only now.
        let mut daemon = DaemonClient::new(channel.clone());
        match daemon.get_log_level(GetLogLevelRequest {}).await {
            Err(status) if std::error::Error::source(&status).is_some() => {
                let guess = "it hung up, and may not trust our certificate; its log says why";
                Err(unreachable(guess.to_owned()).into())
            }
            _ => Ok(channel),
        }
    }

    fn load(&self, address: &str) -> anyhow::Result<ClientTlsConfig> {
        // clap's `requires` does not see a global option that is given after the subcommand.
        let (Some(ca), Some(certificate), Some(key)) =
            (&self.tls_ca, &self.tls_certificate, &self.tls_key)
        else {
            let complaint = "--address needs --ca, --certificate and --key\n";
            clap::Error::raw(ErrorKind::MissingRequiredArgument, complaint).exit();
        };
        let authorities = Authorities::read(ca)?;
        let own = Credentials::read(certificate, key)?;
        let host = address.rsplit_once(':').map_or(address, |(host, _)| host);
        let name = self.tls_server_name.as_deref();
        Ok(ClientTlsConfig::new()
            .domain_name(name.unwrap_or(host.trim_matches(['[', ']'])))
            .ca_certificate(Certificate::from_pem(authorities.pem))
            .identity(Identity::from_pem(own.certificate_pem, own.key_pem))
            .timeout(CONNECT_TIMEOUT))
    }
}

fn host_and_port(text: &str) -> Result<String, &'static str> {
    let in_host = |it: char| it.is_ascii_alphanumeric() || ".-_:[]".contains(it);
    let is_host = |host: &str| !host.is_empty() && host.chars().all(in_host);
    match text.rsplit_once(':') {
        Some((host, port)) if is_host(host) && port.parse::<u16>().is_ok() => Ok(text.to_owned()),
        _ => Err("expected a host and a port, such as pe1.example.net:57400"),
    }
}
