//! The gRPC service, which hands each call on.

use std::pin::Pin;

use mvpn_p4runtime::proto::v1::p4_runtime_client::P4RuntimeClient;
use mvpn_p4runtime::proto::v1::p4_runtime_server::P4Runtime;
use mvpn_p4runtime::proto::v1::stream_message_response::Update;
use mvpn_p4runtime::proto::v1::{self, StreamMessageResponse};
use tokio_stream::{Stream, StreamExt};
use tonic::transport::Channel;
use tonic::{Code, Request, Response, Status, Streaming};

use crate::Proxy;

type Reply<T> = Result<Response<T>, Status>;

pub(crate) struct Service {
    pub(crate) proxy: Proxy,
    pub(crate) switch: P4RuntimeClient<Channel>,
}

#[tonic::async_trait]
impl P4Runtime for Service {
    type ReadStream = Streaming<v1::ReadResponse>;
    type StreamChannelStream =
        Pin<Box<dyn Stream<Item = Result<StreamMessageResponse, Status>> + Send>>;

    async fn write(&self, request: Request<v1::WriteRequest>) -> Reply<v1::WriteResponse> {
        self.write_roughly(request.into_inner()).await?;
        Ok(Response::new(v1::WriteResponse {}))
    }

    async fn read(&self, request: Request<v1::ReadRequest>) -> Reply<Self::ReadStream> {
        relayed(self.switch.clone().read(request.into_inner()).await)
    }

    async fn set_forwarding_pipeline_config(
        &self,
        request: Request<v1::SetForwardingPipelineConfigRequest>,
    ) -> Reply<v1::SetForwardingPipelineConfigResponse> {
        let (mut switch, request) = (self.switch.clone(), request.into_inner());
        relayed(switch.set_forwarding_pipeline_config(request).await)
    }

    async fn get_forwarding_pipeline_config(
        &self,
        request: Request<v1::GetForwardingPipelineConfigRequest>,
    ) -> Reply<v1::GetForwardingPipelineConfigResponse> {
        let (mut switch, request) = (self.switch.clone(), request.into_inner());
        relayed(switch.get_forwarding_pipeline_config(request).await)
    }

    async fn stream_channel(
        &self,
        request: Request<Streaming<v1::StreamMessageRequest>>,
    ) -> Reply<Self::StreamChannelStream> {
        self.proxy.lock().schedule.forget_late();
        let requests = request.into_inner().map_while(Result::ok);
        let responses = self.switch.clone().stream_channel(requests).await?;
        let proxy = self.proxy.clone();
        let judge = move |response: Result<_, Status>| response.map(|it| proxy.judge(it));
        Ok(Response::new(Box::pin(responses.into_inner().map(judge))))
    }

    async fn capabilities(
        &self,
        request: Request<v1::CapabilitiesRequest>,
    ) -> Reply<v1::CapabilitiesResponse> {
        relayed(self.switch.clone().capabilities(request.into_inner()).await)
    }
}

/// Without the switch's headers, which were meant for another connection.
fn relayed<T>(reply: Reply<T>) -> Reply<T> {
    reply.map(|response| Response::new(response.into_inner()))
}

impl Proxy {
    /// See [`Self::promote_nobody`].
    fn judge(&self, mut response: StreamMessageResponse) -> StreamMessageResponse {
        if let Some(Update::Arbitration(notice)) = &mut response.update
            && let Some(lowest) = &mut self.lock().lowest_primary
        {
            let primary = u128::from(notice.election_id.unwrap_or_default());
            *lowest = primary.max(*lowest);
            if primary < *lowest {
                notice.election_id = Some((*lowest).into());
                notice.status.get_or_insert_default().code = Code::NotFound.into();
            }
        }
        response
    }
}
