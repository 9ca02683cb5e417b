//! Certificates and keys from PEM files, for either end of a connection.
//!
//! A file that would fail later, in a handshake and in the words of TLS, is refused here by name.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rustls::RootCertStore;
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;

/// Several times a bundle of every public authority.
const MAX_FILE_LEN: u64 = 1 << 20;

/// A file is missing, or does not hold what it should. It never quotes the contents.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{} {problem}", path.display())]
pub struct FileError {
    /// The file.
    pub path: PathBuf,
    /// The rest of a sentence about it.
    pub problem: String,
}

/// Those who may have signed the other end's certificate.
pub struct Authorities {
    /// As the file has them.
    pub pem: Vec<u8>,
    /// As `rustls` takes them.
    pub roots: RootCertStore,
}

impl Authorities {
    /// Refuses a file with any bad certificate, which tonic would skip in silence.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let (pem, authorities) = read_certificates(path)?;
        let mut roots = RootCertStore::empty();
        for authority in authorities {
            let added = roots.add(authority);
            added.map_err(|_| unusable(path, "holds a malformed certificate"))?;
        }
        Ok(Self { pem, roots })
    }
}

/// This end's proof of who it is. It has no `Debug`, so that it cannot be logged.
pub struct Credentials {
    /// Its certificate, then any intermediate ones.
    pub certificate_pem: Vec<u8>,
    /// Its private key.
    pub key_pem: Vec<u8>,
    /// Both, as `rustls` takes them.
    pub signer: CertifiedKey,
}

impl Credentials {
    /// Also checks that the two belong together.
    pub fn read(certificate: &Path, key: &Path) -> Result<Self, FileError> {
        let (certificate_pem, chain) = read_certificates(certificate)?;
        let key_pem = read(key)?;
        // The parser's own error is not passed on, as it may quote the key.
        let secret = PrivateKeyDer::from_pem_slice(&key_pem)
            .map_err(|_| unusable(key, "holds no unencrypted PEM private key"))?;
        let secret = any_supported_type(&secret)
            .map_err(|_| unusable(key, "holds no usable RSA, ECDSA or Ed25519 key"))?;
        let signer = CertifiedKey::new(chain, secret);
        match signer.keys_match() {
            Ok(()) => Ok(Self {
                certificate_pem,
                key_pem,
                signer,
            }),
            Err(rustls::Error::InconsistentKeys(_)) => {
                let problem = format!("is not the key of {}", certificate.display());
                Err(unusable(key, problem))
            }
            Err(_) => Err(unusable(
                certificate,
                "is not a well-formed X.509 version 3 certificate",
            )),
        }
    }
}

fn read_certificates(path: &Path) -> Result<(Vec<u8>, Vec<CertificateDer<'static>>), FileError> {
    let pem = read(path)?;
    match CertificateDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok((pem, certificates)),
        Ok(_) => Err(unusable(path, "holds no PEM certificate")),
        Err(_) => Err(unusable(path, "is not well-formed PEM")),
    }
}

fn read(path: &Path) -> Result<Vec<u8>, FileError> {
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
    // A byte-order mark would hide the first line from the parser.
    match contents.as_slice() {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Err(unusable(path, "is UTF-16; save it as UTF-8")),
        [0xef, 0xbb, 0xbf, rest @ ..] => Ok(rest.to_vec()),
        _ => Ok(contents),
    }
}

fn unusable(path: &Path, problem: impl Into<String>) -> FileError {
    FileError {
        path: path.to_owned(),
        problem: problem.into(),
    }
}
