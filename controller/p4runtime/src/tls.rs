//! TLS to the switch, from PEM files.

use std::path::PathBuf;

use mvpn_tls::{Authorities, Credentials, FileError};
use rustls::pki_types::ServerName;
use tonic::transport::{self, Certificate, ClientTlsConfig};

use crate::TlsError;

/// Whom to trust, and who we are. The files are read for each connection, so that they can be
/// renewed under a running program.
#[derive(Debug, Clone)]
pub struct Tls {
    /// The authorities that may have signed the switch's certificate. No others are trusted.
    pub ca: PathBuf,
    /// For mutual TLS.
    pub identity: Option<Identity>,
    /// The name in the switch's certificate, if not the host of its address.
    pub server_name: Option<String>,
}

/// A client's proof of who it is.
#[derive(Debug, Clone)]
pub struct Identity {
    /// Its certificate, then any intermediate ones.
    pub certificate: PathBuf,
    /// Its private key, not encrypted.
    pub key: PathBuf,
}

impl Tls {
    /// Finds the faults that show without connecting to `address`.
    pub fn check(&self, address: &str) -> Result<(), TlsError> {
        self.load(address).map(drop)
    }

    pub(crate) fn load(&self, address: &str) -> Result<ClientTlsConfig, TlsError> {
        let name = self.server_name.as_deref().unwrap_or(host_of(address));
        if ServerName::try_from(name).is_err() {
            return Err(TlsError::ServerName(name.to_owned()));
        }

        let config = ClientTlsConfig::new()
            .domain_name(name)
            .ca_certificate(Certificate::from_pem(Authorities::read(&self.ca)?.pem));
        Ok(match &self.identity {
            Some(identity) => config.identity(identity.load()?),
            None => config,
        })
    }

    /// Why a switch might hang up on a client that has accepted its certificate.
    pub(crate) fn likely_objection(&self) -> &'static str {
        match self.identity {
            Some(_) => "the switch may not trust our client certificate",
            None => "the switch may require a client certificate",
        }
    }
}

impl Identity {
    fn load(&self) -> Result<transport::Identity, TlsError> {
        let own = Credentials::read(&self.certificate, &self.key)?;
        Ok(transport::Identity::from_pem(
            own.certificate_pem,
            own.key_pem,
        ))
    }
}

impl From<FileError> for TlsError {
    fn from(FileError { path, problem }: FileError) -> Self {
        Self::File { path, problem }
    }
}

fn host_of(address: &str) -> &str {
    let host = address.rsplit_once(':').map_or(address, |(host, _)| host);
    host.trim_matches(['[', ']'])
}
