//! Hands each call to the services that the role has, on connections that outlast a takeover.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use mvpn_api::v1;
use tonic::body::Body;
use tonic::codegen::{BoxFuture, Service, http};
use tonic::server::{Grpc, UnaryService};
use tonic::service::Routes;
use tonic::{Request, Response, Status};
use tonic_prost::ProstCodec;

use crate::role::Post;

const OUR_PACKAGE: &str = "/mvpn.v1.";
const DAEMON_SERVICE: &str = "/mvpn.v1.Daemon/";
const GET_SYSTEM: &str = "/mvpn.v1.Management/GetSystem";

#[derive(Clone)]
pub(super) struct Front {
    pub(super) post: Post,
    /// The services that need no router.
    pub(super) common: Routes,
    /// Those and all the others, once there is a router.
    pub(super) all: Arc<OnceLock<Routes>>,
}

impl Service<http::Request<Body>> for Front {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Self::Response, Infallible>;

    /// So are routes, always.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        if let Some(all) = self.all.get() {
            return Box::pin(all.clone().call(request));
        }
        let path = request.uri().path();
        if path == GET_SYSTEM {
            let (mut grpc, system) = (Grpc::new(ProstCodec::default()), System(self.post.clone()));
            Box::pin(async move { Ok(grpc.unary(system, request).await) })
        } else if path.starts_with(OUR_PACKAGE) && !path.starts_with(DAEMON_SERVICE) {
            let refusal = Status::failed_precondition("this mvpnd is a standby; ask the primary");
            Box::pin(ready(Ok(refusal.into_http())))
        } else {
            Box::pin(self.common.call(request))
        }
    }
}

struct System(Post);

impl UnaryService<v1::Everything> for System {
    type Response = v1::System;
    type Future = Ready<Result<Response<v1::System>, Status>>;

    fn call(&mut self, _: Request<v1::Everything>) -> Self::Future {
        ready(Ok(Response::new(self.0.system_of_standby())))
    }
}
