//! Where operators and their tools reach the router: the gRPC services, and the metrics.

mod clients;
mod daemon;
mod explain;
mod front;
mod service;
mod tls;
mod unix;

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use mvpn_api::v1::daemon_server::DaemonServer;
use mvpn_api::v1::diagnosis_server::DiagnosisServer;
use mvpn_api::v1::management_server::ManagementServer;
use mvpn_config::{Config, ManagementTcp};
use tokio::net::{TcpListener, UnixListener};
use tokio::sync::Notify;
use tonic::service::Routes;
use tonic_health::pb::health_server::HealthServer;

use self::front::Front;
use self::unix::SocketFile;
use crate::commit::Commits;
use crate::launch::Launch;
use crate::role::{Post, Primary};
use crate::{listen, metrics, systemd};

/// Only a request that holds a configuration has more than a few names and addresses.
const LONGEST_REQUEST: usize = 64 << 10;

/// Checks the files that `[management]` names. `file` names the configuration in errors.
pub(crate) fn check(file: &str, config: &Config) -> anyhow::Result<()> {
    if let Some(settings) = &config.management.tcp {
        tls::load(settings).with_context(|| format!("{file}: [management.tcp]"))?;
    }
    Ok(())
}

/// What a process answers on in either role. Its socket goes with it.
pub(crate) struct Api {
    front: Front,
    /// Bound, but not yet answering.
    waiting: Option<(UnixListener, Option<TcpListener>)>,
    _socket_file: SocketFile,
}

/// The addresses of `[management]`, which belong to whichever process is the router.
pub(crate) struct RouterListeners {
    tcp: Option<(TcpListener, ManagementTcp)>,
    metrics: Option<TcpListener>,
}

impl RouterListeners {
    pub(crate) fn bind(launch: &Launch, config: &Config) -> anyhow::Result<Self> {
        let settings = &config.management;
        let tcp = settings.tcp.as_ref().map(|tcp| tcp.address);
        let metrics = settings.metrics.filter(|&it| launch.metrics != Some(it));
        Ok(Self {
            tcp: bind_tcp("management API", tcp, config)?.zip(settings.tcp.clone()),
            metrics: bind_tcp("metrics", metrics, config)?,
        })
    }
}

impl Api {
    /// `restart` is notified when a client asks for one.
    pub(crate) fn bind(
        launch: &Arc<Launch>,
        config: &Config,
        post: &Post,
        restart: &Arc<Notify>,
    ) -> anyhow::Result<Self> {
        let path = launch.socket.as_ref().or(config.management.socket.as_ref());
        let path = path.map_or(Path::new(mvpn_api::DEFAULT_SOCKET), AsRef::as_ref);
        let (_socket_file, unix) = unix::bind(path)
            .with_context(|| format!("cannot serve the management API at {}", path.display()))?;
        let daemon = daemon::Service {
            post: post.clone(),
            launch: Arc::clone(launch),
            restart: Arc::clone(restart),
        };
        let common = reflection()?
            .add_service(
                DaemonServer::new(daemon.clone()).max_decoding_message_size(LONGEST_REQUEST),
            )
            .add_service(HealthServer::new(daemon).max_decoding_message_size(LONGEST_REQUEST));
        Ok(Self {
            front: Front {
                post: post.clone(),
                common,
                all: Arc::default(),
            },
            waiting: Some((unix, bind_tcp("metrics", launch.metrics, config)?)),
            _socket_file,
        })
    }

    /// Starts answering, unless it has.
    pub(crate) fn serve(&mut self) {
        let Some((unix, metrics)) = self.waiting.take() else {
            return;
        };
        tokio::spawn(unix::serve(unix, self.front.clone()));
        self.serve_metrics(metrics);
        systemd::notify_ready();
    }

    /// Answers as the router from now on.
    pub(crate) fn serve_router(
        &mut self,
        listeners: RouterListeners,
        primary: Primary,
        commits: &Commits,
    ) {
        let handle = &primary.handle;
        let management = ManagementServer::new(service::Service::new(handle.clone()));
        let diagnosis = DiagnosisServer::new(explain::Service {
            handle: handle.clone(),
        });
        let all = self
            .front
            .common
            .clone()
            .add_service(management.max_decoding_message_size(LONGEST_REQUEST))
            .add_service(commits.service())
            .add_service(diagnosis.max_decoding_message_size(LONGEST_REQUEST));
        self.front.post.promote(primary);
        self.front.all.get_or_init(|| all);
        if let Some((listener, settings)) = listeners.tcp {
            tokio::spawn(tls::serve(listener, settings, self.front.clone()));
        }
        self.serve_metrics(listeners.metrics);
        self.serve();
    }

    fn serve_metrics(&self, listener: Option<TcpListener>) {
        if let Some(listener) = listener {
            tokio::spawn(metrics::http::serve(listener, self.front.post.clone()));
        }
    }
}

fn bind_tcp(
    what: &str,
    address: Option<SocketAddr>,
    config: &Config,
) -> anyhow::Result<Option<TcpListener>> {
    let bind = |address| {
        let bound = listen::bind(address, config);
        bound.with_context(|| format!("cannot serve the {what} at {address}"))
    };
    address.map(bind).transpose()
}

/// In both versions, as many clients know only the earlier.
fn reflection() -> anyhow::Result<Routes> {
    let schema = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(mvpn_api::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    Ok(Routes::new(schema().build_v1()?).add_service(schema().build_v1alpha()?))
}
