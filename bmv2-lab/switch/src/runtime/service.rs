//! The gRPC service.

use std::sync::Arc;

use futures_util::stream::{self, BoxStream};
use mvpn_p4runtime::proto::v1::get_forwarding_pipeline_config_request::ResponseType;
use mvpn_p4runtime::proto::v1::p4_runtime_server::{P4Runtime, P4RuntimeServer};
use mvpn_p4runtime::proto::v1::set_forwarding_pipeline_config_request::Action;
use mvpn_p4runtime::proto::v1::write_request::Atomicity;
use mvpn_p4runtime::proto::{rpc, v1};
use prost::Message;
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Code, Request, Response, Status, Streaming};

use super::controllers::Channel;
use super::{Pipeline, Result, invalid};
use crate::state::GroupLimits;
use crate::switch::Switch;

const API_VERSION: &str = "1.3.0";
const MAX_REQUEST_LEN: usize = 64 << 20;
const ENTITIES_PER_RESPONSE: usize = 1024;
const PACKET_IN_QUEUE_LEN: usize = 4096;

pub(crate) async fn serve(switch: Arc<Switch>, listener: TcpListener) -> anyhow::Result<()> {
    let service = P4RuntimeServer::new(Service(switch)).max_decoding_message_size(MAX_REQUEST_LEN);
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    Ok(Server::builder()
        .serve_with_incoming(service, incoming)
        .await?)
}

#[derive(Clone)]
struct Service(Arc<Switch>);

impl Service {
    fn require_device(&self, device_id: u64) -> Result {
        let known = device_id == self.0.options.device_id;
        known
            .then_some(())
            .ok_or_else(|| Status::not_found("no such device"))
    }

    fn with_pipeline<T>(&self, work: impl FnOnce(&mut Pipeline) -> Result<T>) -> Result<T> {
        match self.0.pipeline().as_mut() {
            Some(pipeline) => work(pipeline),
            None => Err(Status::failed_precondition("the switch has no pipeline")),
        }
    }

    fn answer(&self, query: &v1::Entity) -> Vec<Result<v1::ReadResponse>> {
        let mut found = match self.with_pipeline(|pipeline| pipeline.read(query)) {
            Ok(found) => found.into_iter(),
            Err(status) => return vec![Err(status)],
        };
        let count = found.len().div_ceil(ENTITIES_PER_RESPONSE);
        let response = |_| {
            let entities = found.by_ref().take(ENTITIES_PER_RESPONSE);
            Ok(v1::ReadResponse {
                entities: entities.map(Into::into).collect(),
            })
        };
        (0..count).map(response).collect()
    }
}

#[tonic::async_trait]
impl P4Runtime for Service {
    type ReadStream = BoxStream<'static, Result<v1::ReadResponse>>;
    type StreamChannelStream = ReceiverStream<Result<v1::StreamMessageResponse>>;

    async fn write(
        &self,
        request: Request<v1::WriteRequest>,
    ) -> Result<Response<v1::WriteResponse>> {
        let request = request.into_inner();
        self.require_device(request.device_id)?;
        self.0.controllers.require_primary(request.election_id)?;
        let outcomes: Vec<_> = self.with_pipeline(|pipeline| {
            if request.atomicity != i32::from(Atomicity::ContinueOnError) {
                return Err(Status::unimplemented("writes cannot be atomic"));
            }
            Ok(request
                .updates
                .iter()
                .map(|update| pipeline.write(update))
                .collect())
        })?;
        if outcomes.iter().any(Result::is_err) {
            return Err(itemise(&outcomes));
        }
        Ok(Response::new(v1::WriteResponse {}))
    }

    async fn read(&self, request: Request<v1::ReadRequest>) -> Result<Response<Self::ReadStream>> {
        let request = request.into_inner();
        self.require_device(request.device_id)?;
        self.with_pipeline(|_| Ok(()))?;
        // Each query waits until the answers to the last have left, which bounds the memory used.
        let service = self.clone();
        let responses = request
            .entities
            .into_iter()
            .flat_map(move |query| service.answer(&query));
        Ok(Response::new(Box::pin(stream::iter(responses))))
    }

    async fn set_forwarding_pipeline_config(
        &self,
        request: Request<v1::SetForwardingPipelineConfigRequest>,
    ) -> Result<Response<v1::SetForwardingPipelineConfigResponse>> {
        let request = request.into_inner();
        self.require_device(request.device_id)?;
        self.0.controllers.require_primary(request.election_id)?;
        let commit = match request.action() {
            Action::Verify => false,
            Action::VerifyAndCommit => true,
            Action::Unspecified => return invalid("no action"),
            other => return Err(Status::unimplemented(other.as_str_name())),
        };
        let target = &self.0.options.target;
        let limits = GroupLimits {
            groups: target.max_mc_groups,
            nodes: target.max_l1_entries.min(target.max_l2_entries),
        };
        let pipeline = Pipeline::load(request.config.unwrap_or_default(), limits)
            .map_err(|error| Status::unknown(format!("{:.1000}", format!("{error:#}"))))?;
        if commit {
            *self.0.pipeline() = Some(pipeline);
        }
        Ok(Response::new(v1::SetForwardingPipelineConfigResponse {}))
    }

    async fn get_forwarding_pipeline_config(
        &self,
        request: Request<v1::GetForwardingPipelineConfigRequest>,
    ) -> Result<Response<v1::GetForwardingPipelineConfigResponse>> {
        let request = request.into_inner();
        self.require_device(request.device_id)?;
        let mut config = self.with_pipeline(|pipeline| Ok(pipeline.config.clone()))?;
        let Ok(parts) = ResponseType::try_from(request.response_type) else {
            return invalid("unknown response type");
        };
        if matches!(
            parts,
            ResponseType::CookieOnly | ResponseType::DeviceConfigAndCookie
        ) {
            config.p4info = None;
        }
        if matches!(
            parts,
            ResponseType::CookieOnly | ResponseType::P4infoAndCookie
        ) {
            config.p4_device_config.clear();
        }
        Ok(Response::new(v1::GetForwardingPipelineConfigResponse {
            config: Some(config),
        }))
    }

    async fn stream_channel(
        &self,
        request: Request<Streaming<v1::StreamMessageRequest>>,
    ) -> Result<Response<Self::StreamChannelStream>> {
        let (outbox, responses) = mpsc::channel(PACKET_IN_QUEUE_LEN);
        tokio::spawn(Channel::new(Arc::clone(&self.0), outbox).serve(request.into_inner()));
        Ok(Response::new(ReceiverStream::new(responses)))
    }

    async fn capabilities(
        &self,
        _: Request<v1::CapabilitiesRequest>,
    ) -> Result<Response<v1::CapabilitiesResponse>> {
        Ok(Response::new(v1::CapabilitiesResponse {
            p4runtime_api_version: API_VERSION.to_owned(),
            ..Default::default()
        }))
    }
}

/// The status of a write in which some update failed: one `p4.v1.Error` for each update.
fn itemise(outcomes: &[Result]) -> Status {
    let detail = |outcome: &Result| {
        let mut error = v1::Error::default();
        if let Err(status) = outcome {
            error.canonical_code = status.code().into();
            error.message = status.message().to_owned();
        }
        prost_types::Any {
            type_url: "type.googleapis.com/p4.v1.Error".to_owned(),
            value: error.encode_to_vec(),
        }
    };
    let status = rpc::Status {
        code: Code::Unknown.into(),
        message: String::new(),
        details: outcomes.iter().map(detail).collect(),
    };
    Status::with_details(Code::Unknown, "", status.encode_to_vec().into())
}
