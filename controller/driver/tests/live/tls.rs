//! TLS and mutual TLS. Of the two switches, only bmv2 serves them.

use std::fs;
use std::path::PathBuf;

use mvpn_driver::{Identity, Options, Tls};
use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};
use tempfile::TempDir;
use tokio::process::Child;

use crate::recovery::{ready, start};
use crate::server::{Kind, Server, failure, patiently};

const SWITCH_NAME: &str = "switch.test";

/// An authority, with a certificate for a switch and one for a controller.
struct Authority(TempDir);

impl Authority {
    fn new(name: &str) -> Self {
        let files = Self(TempDir::new().unwrap());
        let subject = |common_name: &str, names: &[&str]| {
            let names = Vec::from_iter(names.iter().map(ToString::to_string));
            let mut params = CertificateParams::new(names).unwrap();
            params
                .distinguished_name
                .push(DnType::CommonName, common_name);
            (params, KeyPair::generate().unwrap())
        };
        let (mut params, key) = subject(name, &[]);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        fs::write(
            files.path("ca.pem"),
            params.self_signed(&key).unwrap().pem(),
        )
        .unwrap();
        let issuer = Issuer::new(params, key);
        for (holder, names) in [("switch", &[SWITCH_NAME, "127.0.0.1"][..]), ("client", &[])] {
            let (params, key) = subject(holder, names);
            let certificate = params.signed_by(&key, &issuer).unwrap();
            fs::write(files.path(&format!("{holder}.pem")), certificate.pem()).unwrap();
            fs::write(files.path(&format!("{holder}.key")), key.serialize_pem()).unwrap();
        }
        files
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn identity(&self, certificate: &str, key: &str) -> Option<Identity> {
        let (certificate, key) = (self.path(certificate), self.path(key));
        Some(Identity { certificate, key })
    }

    fn mutual(&self) -> Tls {
        Tls {
            ca: self.path("ca.pem"),
            identity: self.identity("client.pem", "client.key"),
            server_name: None,
        }
    }

    fn anonymous(&self) -> Tls {
        let identity = None;
        Tls {
            identity,
            ..self.mutual()
        }
    }

    async fn serve(&self, extra: &[&str]) -> (Server, Child) {
        let files = ["ca.pem", "switch.pem", "switch.key"].map(|name| self.path(name));
        let [ca, certificate, key] = files.each_ref().map(|path| path.to_str().unwrap());
        let trust = ["--grpc-server-ssl", "--grpc-server-cacert", ca];
        let identity = ["--grpc-server-cert", certificate, "--grpc-server-key", key];
        let server = Server::reserve(Kind::Bmv2);
        let process = server.start(&[&trust, &identity[..], extra].concat()).await;
        (server, process)
    }
}

fn options(server: &Server, tls: Option<Tls>) -> Options {
    Options {
        tls,
        ..Options::new(&server.address, 1, 5)
    }
}

async fn assert_programs(server: &Server, tls: Tls) {
    let (switch, mut events) = start(options(server, Some(tls)));
    ready(&mut events).await;
    assert_eq!(switch.health().totals.installed, 9);
}

async fn assert_fails(server: &Server, tls: Option<Tls>, cause: &str) {
    let (switch, _events) = start(options(server, tls));
    let error = failure(&switch).await;
    assert!(error.contains(cause), "wanted {cause:?} in {error:?}");
}

#[tokio::test]
#[ignore = "needs simple_switch_grpc"]
async fn bmv2_is_programmed_over_tls_only_if_it_proves_who_it_is() {
    patiently(async {
        let (ours, other) = (Authority::new("ours"), Authority::new("other"));
        let (server, _process) = ours.serve(&[]).await;
        let named = |name: &str| Tls {
            server_name: Some(name.to_owned()),
            ..ours.anonymous()
        };
        assert_fails(&server, None, "may require TLS").await;
        assert_fails(
            &server,
            Some(other.anonymous()),
            "not signed by the configured CA",
        )
        .await;
        assert_fails(&server, Some(named("other.test")), "not valid for name").await;
        assert_programs(&server, named(SWITCH_NAME)).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs simple_switch_grpc"]
async fn bmv2_is_programmed_over_mutual_tls_only_by_a_client_that_it_trusts() {
    patiently(async {
        let (ours, other) = (Authority::new("ours"), Authority::new("other"));
        let (server, _process) = ours.serve(&["--grpc-server-with-client-auth"]).await;
        let stranger = Tls {
            identity: other.mutual().identity,
            ..ours.mutual()
        };
        assert_fails(
            &server,
            Some(ours.anonymous()),
            "may require a client certificate",
        )
        .await;
        assert_fails(
            &server,
            Some(stranger),
            "may not trust our client certificate",
        )
        .await;
        assert_programs(&server, ours.mutual()).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs simple_switch_grpc"]
async fn bmv2_is_reached_once_the_files_are_put_right() {
    patiently(async {
        let (ours, other) = (Authority::new("ours"), Authority::new("other"));
        let (server, _process) = ours.serve(&[]).await;
        let (switch, mut events) = start(options(&server, Some(other.anonymous())));
        assert!(failure(&switch).await.contains("not signed"));
        fs::rename(ours.path("ca.pem"), other.path("ca.pem")).unwrap();
        ready(&mut events).await;
    })
    .await;
}

#[tokio::test]
async fn a_switch_without_tls_is_never_used_in_the_clear() {
    patiently(async {
        let server = Server::reserve(Kind::Embedded);
        let _process = server.start(&[]).await;
        let ours = Authority::new("ours");
        assert_fails(&server, Some(ours.mutual()), "does not answer in TLS").await;
    })
    .await;
}

#[test]
fn a_bad_file_is_named_and_never_quoted() {
    let files = Authority::new("ours");
    let secret = fs::read_to_string(files.path("client.key")).unwrap();
    fs::write(files.path("joined.key"), secret.replace('\n', "")).unwrap();
    let mislabelled = secret.replace("PRIVATE KEY", "CERTIFICATE");
    fs::write(files.path("garbled.pem"), mislabelled).unwrap();
    assert_eq!(files.mutual().check("[::1]:9559"), Ok(()));

    #[rustfmt::skip]
    let cases = [
        (["absent.pem", "client.pem", "client.key"], "absent.pem cannot be read"),
        ([".", "client.pem", "client.key"], "is not a regular file"),
        (["client.key", "client.pem", "client.key"], "client.key holds no PEM certificate"),
        (["garbled.pem", "client.pem", "client.key"], "garbled.pem holds a malformed"),
        (["ca.pem", "garbled.pem", "client.key"], "garbled.pem is not a well-formed"),
        (["ca.pem", "client.pem", "client.pem"], "client.pem holds no unencrypted PEM private"),
        (["ca.pem", "client.pem", "joined.key"], "joined.key holds no unencrypted PEM private"),
        (["ca.pem", "client.pem", "switch.key"], "switch.key is not the key of"),
    ];
    for ([ca, certificate, key], cause) in cases {
        let tls = Tls {
            ca: files.path(ca),
            identity: files.identity(certificate, key),
            server_name: None,
        };
        let error = tls.check("127.0.0.1:9559").unwrap_err().to_string();
        assert!(error.contains(cause), "wanted {cause:?} in {error:?}");
        assert!(!secret.lines().any(|line| error.contains(line)), "{error}");
    }
}
