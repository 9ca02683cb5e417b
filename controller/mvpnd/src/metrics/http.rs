//! `/metrics` and `/health` over HTTP. Anyone who can connect may ask, so all of it is bounded.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use hyper::header::{ALLOW, CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Mutex;
use tokio::time::{Instant, timeout};

use super::{gather, page};
use crate::health::{Health, Status};
use crate::listen;
use crate::role::Post;

const MOST_CONNECTIONS: usize = 16;
const REQUEST_TIME: Duration = Duration::from_secs(3);
/// For the request, the work and the answer together.
const CONNECTION_TIME: Duration = Duration::from_secs(20);
const LONGEST_REQUEST: usize = 16 << 10;
/// Scrapes that come sooner get the same page, so that they cannot keep the protocols busy.
const PAGE_LIFE: Duration = Duration::from_secs(1);

const TEXT: &str = "text/plain; charset=utf-8";

struct Server {
    post: Post,
    started: SystemTime,
    /// Held while a page is gathered.
    last_page: Mutex<Option<(Instant, String)>>,
}

pub(crate) async fn serve(listener: TcpListener, post: Post) {
    let server = Arc::new(Server {
        post,
        started: SystemTime::now(),
        last_page: Mutex::new(None),
    });
    let converse = |stream, _| Arc::clone(&server).converse(stream);
    listen::accept_each(listener, MOST_CONNECTIONS, converse).await;
}

impl Server {
    async fn converse(self: Arc<Self>, stream: TcpStream) {
        let answer = |request: Request<_>| {
            let (server, (request, _)) = (Arc::clone(&self), request.into_parts());
            async move {
                let response = server.answer(&request.method, request.uri.path()).await;
                Ok::<_, Infallible>(response)
            }
        };
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(REQUEST_TIME)
            .max_buf_size(LONGEST_REQUEST)
            .keep_alive(false)
            .serve_connection(TokioIo::new(stream), service_fn(answer));
        if let Ok(Err(error)) = timeout(CONNECTION_TIME, connection).await {
            tracing::debug!(%error, "an HTTP request failed");
        }
    }

    async fn answer(&self, method: &Method, path: &str) -> Response<String> {
        if !matches!(*method, Method::GET | Method::HEAD) {
            let mut refusal = response(StatusCode::METHOD_NOT_ALLOWED, TEXT, "use GET\n");
            let allowed = HeaderValue::from_static("GET, HEAD");
            refusal.headers_mut().insert(ALLOW, allowed);
            return refusal;
        }
        match path {
            "/metrics" => match self.page().await {
                Some(page) => response(StatusCode::OK, page::CONTENT_TYPE, page),
                None => response(StatusCode::SERVICE_UNAVAILABLE, TEXT, "stopping\n"),
            },
            "/health" => self.health().await,
            _ => response(StatusCode::NOT_FOUND, TEXT, "try /metrics or /health\n"),
        }
    }

    async fn page(&self) -> Option<String> {
        let mut last = self.last_page.lock().await;
        if last.as_ref().is_none_or(|(at, _)| at.elapsed() > PAGE_LIFE) {
            let page = gather(&self.post, self.started).await.ok()?;
            *last = Some((Instant::now(), page.to_string()));
        }
        last.as_ref().map(|(_, page)| page.clone())
    }

    /// A supervisor restarts what answers 503, which would not mend a customer's cable.
    async fn health(&self) -> Response<String> {
        let health = Health::of(&self.post).await;
        let status = match health.status() {
            Status::Ok | Status::Degraded => StatusCode::OK,
            Status::Down => StatusCode::SERVICE_UNAVAILABLE,
        };
        let report = serde_json::to_string(&health.report()).unwrap_or_default();
        response(status, "application/json", report + "\n")
    }
}

fn response(status: StatusCode, kind: &'static str, body: impl Into<String>) -> Response<String> {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    let kind = HeaderValue::from_static(kind);
    response.headers_mut().insert(CONTENT_TYPE, kind);
    response
}
