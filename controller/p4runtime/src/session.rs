//! The stream channel to one switch.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Streaming};

use crate::client::within;
use crate::proto::v1::stream_message_response::Update as Incoming;
use crate::proto::v1::{self, stream_message_request::Update as Outgoing};
use crate::{Client, Error, Options, PacketIn};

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
        Self::open(Client::connect(options).await?, options).await
    }

    /// Arbitrates on the connection of a client that was made with the same `options`.
    pub async fn open(
        mut client: Client,
        options: &Options,
    ) -> Result<(Self, mpsc::Receiver<PacketIn>), Error> {
        let stub = &mut client.stub;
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
        client.outgoing = Some(outgoing.downgrade());
        let losses = Arc::clone(&client.losses);
        let session = Self {
            drain_task: tokio::spawn(drain(stream, packets, report, losses)),
            client,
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
