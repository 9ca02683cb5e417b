//! Stream channels, and the election of the primary controller.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mvpn_p4runtime::PacketIn;
use mvpn_p4runtime::proto::v1::stream_message_request::Update as Incoming;
use mvpn_p4runtime::proto::v1::stream_message_response::Update as Outgoing;
use mvpn_p4runtime::proto::{rpc, v1};
use tokio::sync::{mpsc, watch};
use tonic::{Code, Status, Streaming};

use super::{Result, invalid};
use crate::switch::Switch;

const MAX_CONTROLLERS: usize = 16;

pub(super) type Outbox = mpsc::Sender<Result<v1::StreamMessageResponse>>;

/// The controllers that have arbitrated. The one with the highest election id is primary.
#[derive(Default)]
pub(crate) struct Controllers {
    outboxes: Mutex<BTreeMap<u128, Outbox>>,
    primary: watch::Sender<Option<u128>>,
}

impl Controllers {
    /// Loses the packet if there is no primary, or if it is behind with its reading.
    pub(crate) fn send_to_primary(&self, packet: PacketIn) {
        if let Some((_, outbox)) = self.outboxes().last_key_value() {
            outbox.try_send(Ok(response(Outgoing::Packet(packet)))).ok();
        }
    }

    /// Like bmv2, admits a request without an election id while no controller is connected.
    pub(super) fn require_primary(&self, election_id: Option<v1::Uint128>) -> Result {
        let admitted = match *self.primary.borrow() {
            Some(primary) => primary == election_id.unwrap_or_default().into(),
            None => election_id.is_none(),
        };
        admitted
            .then_some(())
            .ok_or_else(|| Status::permission_denied("not primary"))
    }

    fn register(&self, old_id: Option<u128>, new_id: u128, outbox: &Outbox) -> Result {
        let mut outboxes = self.outboxes();
        if old_id.is_none() && outboxes.len() >= MAX_CONTROLLERS {
            return Err(Status::resource_exhausted("too many controllers"));
        }
        if outboxes.contains_key(&new_id) {
            return invalid("the election id is in use");
        }
        if let Some(old_id) = old_id {
            outboxes.remove(&old_id);
        }
        outboxes.insert(new_id, outbox.clone());
        self.elect(&outboxes);
        Ok(())
    }

    fn unregister(&self, id: u128) {
        let mut outboxes = self.outboxes();
        outboxes.remove(&id);
        self.elect(&outboxes);
    }

    fn elect(&self, outboxes: &BTreeMap<u128, Outbox>) {
        let highest = outboxes.keys().next_back().copied();
        self.primary
            .send_if_modified(|primary| std::mem::replace(primary, highest) != highest);
    }

    fn outboxes(&self) -> MutexGuard<'_, BTreeMap<u128, Outbox>> {
        self.outboxes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One controller's stream channel.
pub(super) struct Channel {
    switch: Arc<Switch>,
    outbox: Outbox,
    election_id: Option<u128>,
    primary: watch::Receiver<Option<u128>>,
}

impl Channel {
    pub(super) fn new(switch: Arc<Switch>, outbox: Outbox) -> Self {
        Self {
            primary: switch.controllers.primary.subscribe(),
            switch,
            outbox,
            election_id: None,
        }
    }

    pub(super) async fn serve(mut self, requests: Streaming<v1::StreamMessageRequest>) {
        let result = self.exchange(requests).await;
        if let Some(id) = self.election_id {
            self.switch.controllers.unregister(id);
        }
        if let Err(status) = result {
            self.outbox.send(Err(status)).await.ok();
        }
    }

    async fn exchange(&mut self, mut requests: Streaming<v1::StreamMessageRequest>) -> Result {
        loop {
            tokio::select! {
                // An arbitration is answered before the next request is looked at.
                biased;
                Ok(()) = self.primary.changed(), if self.election_id.is_some() => {
                    let notice = response(Outgoing::Arbitration(self.standing()));
                    self.outbox.send(Ok(notice)).await.ok();
                }
                request = requests.message() => match request? {
                    Some(request) => self.handle(request)?,
                    None => return Ok(()),
                },
                () = self.outbox.closed() => return Ok(()),
            }
            // One read from the connection can hold thousands of packet-outs.
            tokio::task::coop::consume_budget().await;
        }
    }

    fn handle(&mut self, request: v1::StreamMessageRequest) -> Result {
        match request.update {
            Some(Incoming::Arbitration(update)) => self.arbitrate(&update)?,
            Some(Incoming::Packet(packet)) if self.is_primary() => self.switch.packet_out(&packet),
            _ => {}
        }
        Ok(())
    }

    fn arbitrate(&mut self, update: &v1::MasterArbitrationUpdate) -> Result {
        if update.device_id != self.switch.options.device_id {
            return Err(match self.election_id {
                Some(_) => Status::failed_precondition("a stream cannot change its device"),
                None => Status::not_found("no such device"),
            });
        }
        let id = update.election_id.unwrap_or_default().into();
        if self.election_id != Some(id) {
            self.switch
                .controllers
                .register(self.election_id, id, &self.outbox)?;
            self.election_id = Some(id);
            self.primary.mark_changed();
        }
        Ok(())
    }

    fn is_primary(&self) -> bool {
        self.election_id.is_some() && self.election_id == *self.primary.borrow()
    }

    fn standing(&self) -> v1::MasterArbitrationUpdate {
        let code = if self.is_primary() {
            Code::Ok
        } else {
            Code::AlreadyExists
        };
        v1::MasterArbitrationUpdate {
            device_id: self.switch.options.device_id,
            role: None,
            election_id: self.primary.borrow().map(Into::into),
            status: Some(rpc::Status {
                code: code.into(),
                ..Default::default()
            }),
        }
    }
}

fn response(update: Outgoing) -> v1::StreamMessageResponse {
    v1::StreamMessageResponse {
        update: Some(update),
    }
}
