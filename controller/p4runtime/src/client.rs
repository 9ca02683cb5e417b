//! Requests to one switch.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::sync::mpsc;
use tonic::client::Grpc;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::transport::Channel;
use tonic::{Code, Request, Status};
use tonic_prost::ProstCodec;

use crate::encoded::WriteRequest;
use crate::proto::v1::get_forwarding_pipeline_config_request::ResponseType;
use crate::proto::v1::p4_runtime_client::P4RuntimeClient;
use crate::proto::v1::set_forwarding_pipeline_config_request::Action;
use crate::proto::v1::{self, forwarding_pipeline_config::Cookie, stream_message_request};
use crate::session::LossCounters;
use crate::write::{self, Outcome};
use crate::{
    EncodedUpdate, Entity, Error, MAX_BATCH_LEN, MulticastGroup, Options, PacketOut, Record,
    Records, Schema, StreamLosses, WriteError, channel,
};

/// Reads, writes and sends packets for a [`Session`](crate::Session). Cheap to clone.
#[derive(Debug, Clone)]
pub struct Client {
    channel: Channel,
    pub(crate) stub: P4RuntimeClient<Channel>,
    pub(crate) device_id: u64,
    pub(crate) election_id: u128,
    pub(crate) request_timeout: Duration,
    pub(crate) pipeline_timeout: Duration,
    /// Weak, so that the stream ends with the session however many clients remain.
    pub(crate) outgoing: Option<mpsc::WeakSender<v1::StreamMessageRequest>>,
    pub(crate) losses: Arc<LossCounters>,
}

/// The pipeline that a switch says it runs.
#[derive(Debug, Clone)]
pub struct Running {
    /// Its P4Info.
    pub schema: Schema,
    /// The name that whoever loaded it gave it.
    pub cookie: Option<u64>,
}

impl Client {
    /// Connects without arbitrating, which is enough to read and disturbs no other controller.
    pub async fn connect(options: &Options) -> Result<Self, Error> {
        let (channel, stub) = channel::open(options).await?;
        Ok(Self {
            channel,
            stub,
            device_id: options.device_id,
            election_id: options.election_id,
            request_timeout: options.request_timeout,
            pipeline_timeout: options.pipeline_timeout,
            outgoing: None,
            losses: Arc::default(),
        })
    }

    /// Replaces the pipeline, which empties the switch. `cookie` is the caller's name for it.
    ///
    /// On bmv2, call [`Self::delete_groups`] first.
    pub async fn set_pipeline(
        &self,
        schema: &Schema,
        device_config: &[u8],
        cookie: u64,
    ) -> Result<(), Error> {
        let request = v1::SetForwardingPipelineConfigRequest {
            device_id: self.device_id,
            election_id: Some(self.election_id.into()),
            action: Action::VerifyAndCommit.into(),
            config: Some(v1::ForwardingPipelineConfig {
                p4info: Some(schema.p4info().clone()),
                p4_device_config: device_config.to_vec(),
                cookie: Some(Cookie { cookie }),
            }),
            ..Default::default()
        };
        let mut stub = self.stub.clone();
        within(
            self.pipeline_timeout,
            stub.set_forwarding_pipeline_config(request),
        )
        .await?;
        Ok(())
    }

    /// The cookie of the switch's pipeline, if it has a pipeline with a cookie.
    pub async fn pipeline_cookie(&self) -> Result<Option<u64>, Error> {
        let config = self.get_pipeline(ResponseType::CookieOnly).await?;
        Ok(config.and_then(|config| Some(config.cookie?.cookie)))
    }

    /// The switch's pipeline without its device config, if it has one.
    pub async fn running(&self) -> Result<Option<Running>, Error> {
        let config = self.get_pipeline(ResponseType::P4infoAndCookie).await?;
        Ok(config.and_then(|config| {
            Some(Running {
                schema: config.p4info?.into(),
                cookie: config.cookie.map(|cookie| cookie.cookie),
            })
        }))
    }

    /// The switch's pipeline, if it has one.
    pub async fn pipeline(&self) -> Result<Option<v1::ForwardingPipelineConfig>, Error> {
        let config = self.get_pipeline(ResponseType::All).await?;
        // After a failed attempt to load one, bmv2 answers with an empty message.
        Ok(config.filter(|config| config.p4info.is_some()))
    }

    /// Applies updates and returns the outcome of each, in order.
    ///
    /// They go out in consecutive requests of up to [`MAX_BATCH_LEN`]. A switch may reorder the
    /// updates of one request, so an update that depends on another belongs in a later call.
    pub async fn write(
        &self,
        updates: impl IntoIterator<Item = impl Into<EncodedUpdate>>,
    ) -> Vec<Result<(), WriteError>> {
        let mut updates = updates.into_iter().fuse();
        let mut outcomes = Vec::new();
        loop {
            let batch: Vec<_> = updates
                .by_ref()
                .take(MAX_BATCH_LEN)
                .map(Into::into)
                .collect();
            let len = batch.len();
            if len == 0 {
                return outcomes;
            }
            match self.write_batch(batch).await {
                Ok(batch_outcomes) => outcomes.extend(batch_outcomes),
                Err(error) => {
                    outcomes.extend(std::iter::repeat_n(Err(error), len));
                    outcomes.extend(updates.by_ref().map(|_| Err(WriteError::NotSent)));
                }
            }
        }
    }

    /// Starts reading whatever matches the queries.
    pub async fn read(&self, queries: Vec<Entity>) -> Result<Records, Error> {
        let request = v1::ReadRequest {
            device_id: self.device_id,
            entities: queries,
            ..Default::default()
        };
        let response = within(self.request_timeout, self.stub.clone().read(request)).await?;
        Ok(Records::new(response.into_inner(), self.request_timeout))
    }

    /// Reads whatever matches the queries, to the end.
    pub async fn read_all(&self, queries: Vec<Entity>) -> Result<Vec<Record>, Error> {
        let mut records = self.read(queries).await?;
        let mut all = Vec::new();
        while let Some(record) = records.next().await? {
            all.push(record);
        }
        Ok(all)
    }

    /// Queues a packet without waiting. It is dropped and counted if the queue is full or closed.
    pub fn send_packet(&self, packet: PacketOut) {
        let message = v1::StreamMessageRequest {
            update: Some(stream_message_request::Update::Packet(packet)),
        };
        let queue = self.outgoing.as_ref().and_then(mpsc::WeakSender::upgrade);
        if queue.is_none_or(|queue| queue.try_send(message).is_err()) {
            self.losses.packets_out.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// How many packets are in that queue.
    pub fn packets_unsent(&self) -> usize {
        let queue = self.outgoing.as_ref().and_then(mpsc::WeakSender::upgrade);
        queue.map_or(0, |queue| queue.max_capacity() - queue.capacity())
    }

    /// What the session's stream has lost so far.
    pub fn losses(&self) -> StreamLosses {
        self.losses.snapshot()
    }

    /// Deletes every multicast group.
    ///
    /// On a new pipeline, bmv2 forgets its groups but leaves them in its replication engine. Their
    /// replicas would join any later group of the same id, and no request could remove them.
    pub async fn delete_groups(&self) -> Result<(), Error> {
        if self.running().await?.is_none() {
            return Ok(());
        }
        let groups = self.read_all(vec![MulticastGroup::query_all()]).await?;
        let deletion = |record| match record {
            Record::Group(group) => Some(MulticastGroup::delete(group.id)),
            _ => None,
        };
        let deletions: Vec<_> = groups.into_iter().filter_map(deletion).collect();
        for outcome in self.write(deletions).await {
            if let Err(WriteError::Refused(error) | WriteError::Unknown(error)) = outcome {
                return Err(error);
            }
        }
        Ok(())
    }

    async fn write_batch(&self, updates: Vec<EncodedUpdate>) -> Result<Vec<Outcome>, WriteError> {
        let len = updates.len();
        let request = WriteRequest::new(self.device_id, self.election_id, updates);
        let call = async {
            let mut grpc = Grpc::new(self.channel.clone());
            let ready = grpc.ready().await;
            ready.map_err(|error| Status::unknown(error.to_string()))?;
            let codec = ProstCodec::<_, v1::WriteResponse>::default();
            let method = PathAndQuery::from_static("/p4.v1.P4Runtime/Write");
            grpc.unary(Request::new(request), method, codec).await
        };
        match tokio::time::timeout(self.request_timeout, call).await {
            Ok(Ok(_)) => Ok(vec![Ok(()); len]),
            Ok(Err(status)) => write::outcomes(status, len),
            Err(_) => Err(WriteError::Unknown(Error::Timeout(self.request_timeout))),
        }
    }

    async fn get_pipeline(
        &self,
        parts: ResponseType,
    ) -> Result<Option<v1::ForwardingPipelineConfig>, Error> {
        let request = v1::GetForwardingPipelineConfigRequest {
            device_id: self.device_id,
            response_type: parts.into(),
        };
        let mut stub = self.stub.clone();
        match within(
            self.request_timeout,
            stub.get_forwarding_pipeline_config(request),
        )
        .await
        {
            Ok(response) => Ok(response.into_inner().config),
            Err(error) if error.code() == Some(Code::FailedPrecondition) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

pub(crate) async fn within<T>(
    timeout: Duration,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T, Error> {
    let answer = tokio::time::timeout(timeout, call).await;
    Ok(answer.map_err(|_| Error::Timeout(timeout))??)
}
