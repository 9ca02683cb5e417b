//! Where operators and their tools reach the router: the gRPC services, and the metrics.

mod clients;
mod daemon;
mod explain;
mod service;
mod tls;
mod unix;

use std::path::Path;

use anyhow::Context;
use mvpn_api::v1::daemon_server::DaemonServer;
use mvpn_api::v1::diagnosis_server::DiagnosisServer;
use mvpn_api::v1::management_server::ManagementServer;
use mvpn_config::{Config, ManagementTcp};
use tokio::net::{TcpListener, UnixListener};
use tonic::service::Routes;
use tonic_health::pb::health_server::HealthServer;

use self::unix::SocketFile;
use crate::commit::Commits;
use crate::handle::Handle;
use crate::{listen, metrics, systemd};

/// Checks the files that `[management]` names. `file` names the configuration in errors.
pub(crate) fn check(file: &str, config: &Config) -> anyhow::Result<()> {
    if let Some(settings) = &config.management.tcp {
        tls::load(settings).with_context(|| format!("{file}: [management.tcp]"))?;
    }
    Ok(())
}

/// All that `[management]` asks for, bound but not yet answering.
pub(crate) struct Listeners {
    socket_file: SocketFile,
    unix: UnixListener,
    tcp: Option<(TcpListener, ManagementTcp)>,
    metrics: Option<TcpListener>,
}

impl Listeners {
    pub(crate) fn bind(config: &Config) -> anyhow::Result<Self> {
        let settings = &config.management;
        let default = Path::new(mvpn_api::DEFAULT_SOCKET);
        let path = settings.socket.as_deref().unwrap_or(default);
        let (socket_file, unix) = unix::bind(path)
            .with_context(|| format!("cannot serve the management API at {}", path.display()))?;
        let bind = |what: &str, address| {
            let bound = listen::bind(address, config);
            bound.with_context(|| format!("cannot serve the {what} at {address}"))
        };
        let tcp = settings.tcp.as_ref();
        let tcp = tcp.map(|tcp| bind("management API", tcp.address));
        let metrics = settings.metrics.map(|address| bind("metrics", address));
        Ok(Self {
            socket_file,
            unix,
            tcp: tcp.transpose()?.zip(settings.tcp.clone()),
            metrics: metrics.transpose()?,
        })
    }

    /// Starts answering. The result must be kept for as long as the router runs.
    pub(crate) fn serve(self, handle: Handle, commits: &Commits) -> anyhow::Result<SocketFile> {
        let daemon = daemon::Service {
            handle: handle.clone(),
        };
        let routes = reflection()?
            .add_service(ManagementServer::new(service::Service::new(handle.clone())))
            .add_service(commits.service())
            .add_service(DiagnosisServer::new(explain::Service {
                handle: handle.clone(),
            }))
            .add_service(DaemonServer::new(daemon.clone()))
            .add_service(HealthServer::new(daemon));
        if let Some((listener, settings)) = self.tcp {
            tokio::spawn(tls::serve(listener, settings, routes.clone()));
        }
        tokio::spawn(unix::serve(self.unix, routes));
        if let Some(listener) = self.metrics {
            tokio::spawn(metrics::http::serve(listener, handle));
        }
        systemd::notify_ready();
        Ok(self.socket_file)
    }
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
