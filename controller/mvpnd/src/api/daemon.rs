//! The daemon's own service, and gRPC's standard health service.

use std::time::Duration;

use mvpn_api::v1::daemon_server::Daemon;
use mvpn_api::v1::{
    GetHealthRequest, GetLogLevelRequest, HealthReport, LogLevel, SetLogLevelRequest,
};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse, health_server};

use crate::handle::Handle;
use crate::health::{self, Health};
use crate::logging::Log;

const WATCH_PERIOD: Duration = Duration::from_secs(1);

type Reply<T> = Result<Response<T>, Status>;

#[derive(Clone)]
pub(super) struct Service {
    pub(super) handle: Handle,
}

#[tonic::async_trait]
impl Daemon for Service {
    async fn get_health(&self, _: Request<GetHealthRequest>) -> Reply<HealthReport> {
        Ok(Response::new(Health::of(&self.handle).await.report()))
    }

    async fn get_log_level(&self, _: Request<GetLogLevelRequest>) -> Reply<LogLevel> {
        log().map(level_of)
    }

    async fn set_log_level(&self, request: Request<SetLogLevelRequest>) -> Reply<LogLevel> {
        let log = log()?;
        let levels = match request.into_inner().level {
            Some(text) => text.parse().map_err(Status::invalid_argument)?,
            None => log.initial_levels().clone(),
        };
        // Before the change, which may well silence it.
        tracing::info!(from = %log.levels(), to = %levels, "changing the log level");
        log.set_levels(levels);
        Ok(level_of(log))
    }
}

fn log() -> Result<&'static Log, Status> {
    Log::get().ok_or_else(|| Status::failed_precondition("the log is not started"))
}

fn level_of(log: &Log) -> Response<LogLevel> {
    Response::new(LogLevel {
        level: log.levels().to_string(),
        initial: log.initial_levels().to_string(),
    })
}

impl Service {
    /// Only the router as a whole has a health, and its name is the empty one.
    async fn serving_status(&self, service: &str) -> ServingStatus {
        if !service.is_empty() {
            return ServingStatus::ServiceUnknown;
        }
        match Health::of(&self.handle).await.status() {
            health::Status::Ok | health::Status::Degraded => ServingStatus::Serving,
            health::Status::Down => ServingStatus::NotServing,
        }
    }
}

#[tonic::async_trait]
impl health_server::Health for Service {
    type WatchStream = ReceiverStream<Result<HealthCheckResponse, Status>>;

    async fn check(&self, request: Request<HealthCheckRequest>) -> Reply<HealthCheckResponse> {
        match self.serving_status(&request.into_inner().service).await {
            ServingStatus::ServiceUnknown => Err(Status::not_found("leave the service unnamed")),
            status => Ok(Response::new(response(status))),
        }
    }

    async fn watch(&self, request: Request<HealthCheckRequest>) -> Reply<Self::WatchStream> {
        let (this, service) = (self.clone(), request.into_inner().service);
        let (watcher, changes) = mpsc::channel(1);
        tokio::spawn(async move {
            let mut last = None;
            loop {
                let status = this.serving_status(&service).await;
                if last.replace(status) != Some(status) {
                    _ = watcher.send(Ok(response(status))).await;
                }
                if timeout(WATCH_PERIOD, watcher.closed()).await.is_ok() {
                    return;
                }
            }
        });
        Ok(Response::new(ReceiverStream::new(changes)))
    }
}

fn response(status: ServingStatus) -> HealthCheckResponse {
    let status = status.into();
    HealthCheckResponse { status }
}
