//! The connection to one switch and its stream channel.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Streaming};

use crate::client::within;
use crate::proto::v1::p4_runtime_client::P4RuntimeClient;
use crate::proto::v1::stream_message_response::Update as Incoming;
use crate::proto::v1::{self, stream_message_request::Update as Outgoing};
use crate::{Client, Error, PacketIn};

/// Holds a full batch of wordy errors, which travel in the trailers.
const MAX_HEADER_LIST_LEN: u32 = 1 << 20;
/// bmv2 returns a whole read in one message.
const MAX_MESSAGE_LEN: usize = 256 << 20;
const KEEPALIVE_IDLE: Duration = Duration::from_secs(5);
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(2);
const KEEPALIVE_RETRIES: u32 = 3;

/// Where and how to connect.
#[derive(Debug, Clone)]
pub struct Options {
    /// The server, as `host:port`.
    pub address: String,
    /// The switch, among those of the server.
    pub device_id: u64,
    /// The client with the highest is primary. No two may use the same at once.
    pub election_id: u128,
    /// Limits connecting, and again the first arbitration.
    pub connect_timeout: Duration,
    /// Limits each write request, and each wait for more of a read.
    pub request_timeout: Duration,
    /// Limits loading a pipeline, which takes hardware a while.
    pub pipeline_timeout: Duration,
    /// How many packets may wait in each direction.
    pub packet_queue_len: usize,
}

impl Options {
    /// Options with the usual timeouts and queues.
    pub fn new(address: impl Into<String>, device_id: u64, election_id: u128) -> Self {
        Self {
            address: address.into(),
            device_id,
            election_id,
            connect_timeout: Duration::from_secs(5),
            request_timeout: Duration::from_secs(30),
            pipeline_timeout: Duration::from_secs(120),
            packet_queue_len: 4096,
        }
    }
}

/// The result of arbitration.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// May write, and exchanges packets.
    Primary,
    /// May only read.
    Backup,
}

/// A change of a session's standing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    /// The session gained or lost primacy.
    RoleChanged(Role),
    /// The stream ended, and the session with it.
    Closed(Error),
}

/// Packets that did not get through.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct StreamLosses {
    /// Packet-ins that found their queue full.
    pub packets_in: u64,
    /// Packet-outs that found their queue full.
    pub packets_out: u64,
    /// Messages that the switch reported as bad.
    pub rejected: u64,
}

#[derive(Debug, Default)]
pub(crate) struct LossCounters {
    packets_in: AtomicU64,
    pub(crate) packets_out: AtomicU64,
    rejected: AtomicU64,
}

impl LossCounters {
    pub(crate) fn snapshot(&self) -> StreamLosses {
        StreamLosses {
            packets_in: self.packets_in.load(Ordering::Relaxed),
            packets_out: self.packets_out.load(Ordering::Relaxed),
            rejected: self.rejected.load(Ordering::Relaxed),
        }
    }
}

/// A stream channel to one switch. Dropping it closes the stream, and so gives up primacy.
///
/// A task of its own drains the stream, so a slow consumer never holds up the switch's answers.
#[derive(Debug)]
pub struct Session {
    client: Client,
    role: Role,
    standing: watch::Receiver<Result<Role, Error>>,
    drain_task: JoinHandle<()>,
    _outgoing: mpsc::Sender<v1::StreamMessageRequest>,
}

impl Session {
    /// Connects and arbitrates. Returns the session, primary or not, and its packet-ins.
    pub async fn connect(options: &Options) -> Result<(Self, mpsc::Receiver<PacketIn>), Error> {
        let channel = open_channel(options)
            .await
            .map_err(|error| Error::Connect {
                address: options.address.clone(),
                cause: root_cause(&error),
            })?;
        let mut stub = P4RuntimeClient::new(channel).max_decoding_message_size(MAX_MESSAGE_LEN);

        let queue_len = options.packet_queue_len.max(1);
        let (outgoing, requests) = mpsc::channel(queue_len);
        // Queued first, because a switch need not even send headers until it has heard from us.
        let queued = outgoing.send(arbitration(options)).await;
        queued.map_err(|_| Error::StreamClosed)?;
        let arbitrate = async {
            let response = stub.stream_channel(ReceiverStream::new(requests)).await?;
            let mut stream = response.into_inner();
            Ok((first_role(&mut stream).await?, stream))
        };
        let (role, stream) = within(options.connect_timeout, arbitrate).await?;
        let role = role.ok_or(Error::StreamClosed)?;

        let (packets, packets_in) = mpsc::channel(queue_len);
        let (report, standing) = watch::channel(Ok(role));
        let losses = Arc::<LossCounters>::default();
        let session = Self {
            drain_task: tokio::spawn(drain(stream, packets, report, Arc::clone(&losses))),
            client: Client {
                stub,
                device_id: options.device_id,
                election_id: options.election_id,
                request_timeout: options.request_timeout,
                pipeline_timeout: options.pipeline_timeout,
                outgoing: outgoing.downgrade(),
                losses,
            },
            role,
            standing,
            _outgoing: outgoing,
        };
        Ok((session, packets_in))
    }

    /// The handle for requests and packet-outs.
    pub fn client(&self) -> &Client {
        &self.client
    }

    /// The role from arbitration or from the last event.
    pub fn role(&self) -> Role {
        self.role
    }

    /// Waits for the next event. Safe to cancel. Once closed, it says so at every call.
    ///
    /// Changes that the caller was too slow to see are merged, so the same role twice in a row
    /// means that the other one was held in between.
    pub async fn next_event(&mut self) -> Event {
        let ended = self.standing.changed().await.is_err();
        let standing = self.standing.borrow_and_update().clone();
        match standing {
            Ok(role) if !ended => {
                self.role = role;
                Event::RoleChanged(role)
            }
            standing => {
                self.role = Role::Backup;
                Event::Closed(standing.err().unwrap_or(Error::StreamClosed))
            }
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.drain_task.abort();
    }
}

async fn open_channel(options: &Options) -> Result<Channel, tonic::transport::Error> {
    // TCP keepalive rather than HTTP/2 pings: by default, gRPC's C++ server hangs up on an idle
    // client that pings more often than every five minutes.
    Endpoint::from_shared(format!("http://{}", options.address))?
        .connect_timeout(options.connect_timeout)
        .tcp_keepalive(Some(KEEPALIVE_IDLE))
        .tcp_keepalive_interval(Some(KEEPALIVE_INTERVAL))
        .tcp_keepalive_retries(Some(KEEPALIVE_RETRIES))
        .http2_max_header_list_size(MAX_HEADER_LIST_LEN)
        .connect()
        .await
}

fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

fn arbitration(options: &Options) -> v1::StreamMessageRequest {
    v1::StreamMessageRequest {
        update: Some(Outgoing::Arbitration(v1::MasterArbitrationUpdate {
            device_id: options.device_id,
            election_id: Some(options.election_id.into()),
            ..Default::default()
        })),
    }
}

fn role_of(update: &v1::MasterArbitrationUpdate) -> Role {
    match update.status.as_ref().map(|status| Code::from(status.code)) {
        Some(Code::Ok) | None => Role::Primary,
        Some(_) => Role::Backup,
    }
}

async fn first_role(
    stream: &mut Streaming<v1::StreamMessageResponse>,
) -> Result<Option<Role>, tonic::Status> {
    while let Some(message) = stream.message().await? {
        if let Some(Incoming::Arbitration(update)) = message.update {
            return Ok(Some(role_of(&update)));
        }
    }
    Ok(None)
}

async fn drain(
    mut stream: Streaming<v1::StreamMessageResponse>,
    packets: mpsc::Sender<PacketIn>,
    standing: watch::Sender<Result<Role, Error>>,
    losses: Arc<LossCounters>,
) {
    let end = loop {
        let message = match stream.message().await {
            Ok(Some(message)) => message,
            Ok(None) => break Error::StreamClosed,
            Err(status) => break status.into(),
        };
        match message.update {
            Some(Incoming::Packet(packet)) => {
                let lost = packets.try_send(packet).is_err();
                losses.packets_in.fetch_add(lost.into(), Ordering::Relaxed);
            }
            Some(Incoming::Arbitration(update)) => {
                let role = Ok(role_of(&update));
                standing.send_if_modified(|old| std::mem::replace(old, role) != *old);
            }
            Some(Incoming::Error(error)) => {
                losses.rejected.fetch_add(1, Ordering::Relaxed);
                tracing::debug!(
                    reason = error.message,
                    "the switch rejected a stream message"
                );
            }
            _ => {}
        }
    };
    standing.send_modify(|standing| *standing = Err(end));
}
