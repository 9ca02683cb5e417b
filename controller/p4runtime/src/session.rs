//! The stream channel to one switch.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;

use crate::client::within;
use crate::proto::v1;
use crate::proto::v1::stream_message_response::Update as Incoming;
use crate::standing::arbitration;
use crate::{Client, Error, Options, PacketIn, Role, Standing};

/// The latest standing, with how often the role has changed; or why the stream has ended.
type News = Result<(Standing, u64), Error>;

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
    standing: Standing,
    /// Those that the caller has been told of.
    role_changes: u64,
    news: watch::Receiver<News>,
    drain_task: JoinHandle<()>,
    outgoing: mpsc::Sender<v1::StreamMessageRequest>,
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
        let queued = outgoing.send(arbitration(options.device_id, options.election_id));
        queued.await.map_err(|_| Error::StreamClosed)?;
        let arbitrate = async {
            let response = stub.stream_channel(ReceiverStream::new(requests)).await?;
            let mut stream = response.into_inner();
            Ok((first_standing(&mut stream).await?, stream))
        };
        let (standing, stream) = within(options.connect_timeout, arbitrate).await?;
        let standing = standing.ok_or(Error::StreamClosed)?;

        let (packets, packets_in) = mpsc::channel(queue_len);
        let (report, news) = watch::channel(Ok((standing, 0)));
        client.outgoing = Some(outgoing.downgrade());
        let losses = Arc::clone(&client.losses);
        let session = Self {
            drain_task: tokio::spawn(drain(stream, packets, report, losses)),
            client,
            standing,
            role_changes: 0,
            news,
            outgoing,
        };
        Ok((session, packets_in))
    }

    /// The handle for requests and packet-outs.
    pub fn client(&self) -> &Client {
        &self.client
    }

    /// The role from arbitration or from the last event.
    pub fn role(&self) -> Role {
        self.standing.role
    }

    /// As of arbitration, the last event or [`Self::next_standing`].
    pub fn standing(&self) -> Standing {
        self.standing
    }

    /// Waits for the next event. Safe to cancel. Once closed, it says so at every call.
    ///
    /// Changes that the caller was too slow to see are merged, so the same role twice in a row
    /// means that the other one was held in between.
    pub async fn next_event(&mut self) -> Event {
        let known = self.role_changes;
        match self.wait_for(|_, changes| changes != known).await {
            Ok(changes) => {
                self.role_changes = changes;
                Event::RoleChanged(self.role())
            }
            Err(error) => Event::Closed(error),
        }
    }

    /// As [`Self::next_event`], but it also returns when another controller comes or goes.
    pub async fn next_standing(&mut self) -> Result<Standing, Error> {
        let known = (self.standing, self.role_changes);
        self.role_changes = self.wait_for(|it, changes| (it, changes) != known).await?;
        Ok(self.standing)
    }

    /// Arbitrates again with a higher id, to become or to stay primary. Clients from before it keep
    /// the old id, and their writes are denied.
    pub async fn claim(&mut self, election_id: u128) -> Result<Role, Error> {
        let was = self.role();
        if was == Role::Primary && election_id == self.client.election_id {
            return Ok(was);
        }
        self.client.election_id = election_id;
        let (request, limit) = (
            arbitration(self.client.device_id, election_id),
            self.client.request_timeout,
        );
        let is_answer = |it: Standing, _: u64| match it.role {
            Role::Primary => it.highest == election_id,
            Role::Backup => it.highest > election_id,
        };
        let exchange = async {
            // If the stream has ended, the wait tells why.
            _ = self.outgoing.send(request).await;
            self.wait_for(is_answer).await
        };
        let answer = tokio::time::timeout(limit, exchange).await;
        let changes = answer.map_err(|_| Error::Timeout(limit))??;
        // A primary is still to be told if it was none in between.
        if was == Role::Backup {
            self.role_changes = changes;
        }
        Ok(self.role())
    }

    /// Returns how often the role has changed.
    async fn wait_for(&mut self, is_it: impl Fn(Standing, u64) -> bool) -> Result<u64, Error> {
        let is_news = |news: &News| news.as_ref().map_or(true, |&(it, n)| is_it(it, n));
        let news = self.news.wait_for(is_news).await.map(|news| news.clone());
        let news = news.unwrap_or(Err(Error::StreamClosed));
        let (standing, changes) = news.inspect_err(|_| self.standing.role = Role::Backup)?;
        self.standing = standing;
        Ok(changes)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.drain_task.abort();
    }
}

async fn first_standing(
    stream: &mut Streaming<v1::StreamMessageResponse>,
) -> Result<Option<Standing>, tonic::Status> {
    while let Some(message) = stream.message().await? {
        if let Some(Incoming::Arbitration(update)) = message.update {
            return Ok(Some((&update).into()));
        }
    }
    Ok(None)
}

async fn drain(
    mut stream: Streaming<v1::StreamMessageResponse>,
    packets: mpsc::Sender<PacketIn>,
    news: watch::Sender<News>,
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
            Some(Incoming::Arbitration(update)) => news.send_modify(|news| {
                if let Ok((standing, changes)) = news {
                    let former = std::mem::replace(standing, (&update).into());
                    *changes += u64::from(former.role != standing.role);
                }
            }),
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
    news.send_modify(|news| *news = Err(end));
}
