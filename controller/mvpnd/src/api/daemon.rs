//! The daemon's own service, and gRPC's standard health service.

use std::sync::Arc;
use std::time::Duration;

use mvpn_api::v1::daemon_server::Daemon;
use mvpn_api::v1::{
    AuditDifference, AuditReport, AuditRequest, GetHealthRequest, GetLogLevelRequest, HealthReport,
    LogLevel, RestartRequest, RestartResponse, SetLogLevelRequest,
};
use mvpn_driver::Drift;
use tokio::sync::{Notify, mpsc};
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse, health_server};

use crate::health::{self, Health};
use crate::launch::Launch;
use crate::logging::Log;
use crate::role::Post;

const WATCH_PERIOD: Duration = Duration::from_secs(1);

type Reply<T> = Result<Response<T>, Status>;

#[derive(Clone)]
pub(super) struct Service {
    pub(super) post: Post,
    pub(super) launch: Arc<Launch>,
    pub(super) restart: Arc<Notify>,
}

#[tonic::async_trait]
impl Daemon for Service {
    async fn get_health(&self, _: Request<GetHealthRequest>) -> Reply<HealthReport> {
        Ok(Response::new(Health::of(&self.post).await.report()))
    }

    async fn restart(&self, request: Request<RestartRequest>) -> Reply<RestartResponse> {
        let at_stake = self.post.primary().filter(|_| !request.get_ref().force);
        if let Some(fault) = at_stake.and_then(|primary| primary.journal.fault()) {
            let refusal = format!("a restart would interrupt forwarding: {fault}");
            return Err(Status::failed_precondition(refusal));
        }
        let checked = self.launch.check_successor(at_stake.is_some()).await;
        checked.map_err(|error| Status::failed_precondition(format!("{error:#}")))?;
        self.restart.notify_one();
        Ok(Response::new(RestartResponse {}))
    }

    async fn audit(&self, _: Request<AuditRequest>) -> Reply<AuditReport> {
        let refusal = |why: String| Status::failed_precondition(format!("cannot audit: {why}"));
        let switch = self.post.primary().map(|it| Arc::clone(&it.handle.switch));
        let switch = switch.ok_or_else(|| refusal("this mvpnd is a standby".to_owned()))?;
        let audit = switch.audit().await;
        let audit = audit.map_err(|error| refusal(error.to_string()))?;
        let row = |(place, drift): (_, Drift)| AuditDifference {
            place,
            missing: drift.missing,
            changed: drift.changed,
            unexpected: drift.unexpected,
        };
        Ok(Response::new(AuditReport {
            checked: audit.checked as u64,
            differences: audit.differences.into_iter().map(row).collect(),
        }))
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
        match Health::of(&self.post).await.status() {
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
