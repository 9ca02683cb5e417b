//! TLS to the switch, from PEM files.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rustls::RootCertStore;
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::sign::CertifiedKey;
use tonic::transport::{self, Certificate, ClientTlsConfig};

use crate::TlsError;

/// Several times a bundle of every public authority.
const MAX_FILE_LEN: u64 = 1 << 20;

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

        // tonic would skip a bad certificate in silence, and then trust nobody.
        let (pem, authorities) = read_certificates(&self.ca)?;
        let mut roots = RootCertStore::empty();
        for authority in authorities {
            let added = roots.add(authority);
            added.map_err(|_| unusable(&self.ca, "holds a malformed certificate"))?;
        }
        let config = ClientTlsConfig::new()
            .domain_name(name)
            .ca_certificate(Certificate::from_pem(pem));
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
        let (certificate_pem, chain) = read_certificates(&self.certificate)?;
        let key_pem = read(&self.key)?;
        // The parser's own error is not passed on, as it may quote the key.
        let key = PrivateKeyDer::from_pem_slice(&key_pem)
            .map_err(|_| unusable(&self.key, "holds no unencrypted PEM private key"))?;
        let key = any_supported_type(&key)
            .map_err(|_| unusable(&self.key, "holds no usable RSA, ECDSA or Ed25519 key"))?;
        match CertifiedKey::new(chain, key).keys_match() {
            Ok(()) => Ok(transport::Identity::from_pem(certificate_pem, key_pem)),
            Err(rustls::Error::InconsistentKeys(_)) => {
                let problem = format!("is not the key of {}", self.certificate.display());
                Err(unusable(&self.key, problem))
            }
            Err(_) => Err(unusable(
                &self.certificate,
                "is not a well-formed X.509 version 3 certificate",
            )),
        }
    }
}

fn host_of(address: &str) -> &str {
    let host = address.rsplit_once(':').map_or(address, |(host, _)| host);
    host.trim_matches(['[', ']'])
}

fn read_certificates(path: &Path) -> Result<(Vec<u8>, Vec<CertificateDer<'static>>), TlsError> {
    let pem = read(path)?;
    match CertificateDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok((pem, certificates)),
        Ok(_) => Err(unusable(path, "holds no PEM certificate")),
        Err(_) => Err(unusable(path, "is not well-formed PEM")),
    }
}

fn read(path: &Path) -> Result<Vec<u8>, TlsError> {
    let unreadable = |error: io::Error| unusable(path, format!("cannot be read: {error}"));
    // Opening a pipe would wait for a writer.
    let metadata = fs::metadata(path).map_err(unreadable)?;
    if !metadata.is_file() || metadata.len() > MAX_FILE_LEN {
        return Err(unusable(path, "is not a regular file of up to 1 MiB"));
    }
    let mut contents = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_LEN).read_to_end(&mut contents))
        .map_err(unreadable)?;
    Ok(contents)
}

fn unusable(path: &Path, problem: impl Into<String>) -> TlsError {
    TlsError::File {
        path: path.to_owned(),
        problem: problem.into(),
    }
}
