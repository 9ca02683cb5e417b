//! Lays each intent out as objects in the ledger, and tracks what intents share.

mod adopted;
mod aggregate;
mod bridging;
mod inheritance;
mod intents;
mod multicast;
mod placements;
mod replicas;
mod status;
mod tunnels;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use mvpn_collections::HashMap;
use mvpn_intent::{Carrier, Intent, InterfaceId, NextHop, Replica, Subject, TreeId, Tunnel};

use self::placements::Placements;
use self::replicas::{Holding, Purpose, Shared};
use crate::error::PlanError;
use crate::ids::{ABOVE_INTERFACES, Ids, LAST_INTERFACE};
use crate::ledger::{Key, Ledger};
use crate::occupancy::Occupancy;
use crate::pipeline::Pipeline;
use crate::profile::Profile;
use crate::replication::{Fanout, Junction, Member, Replication};
use crate::spaces::{Party, Spaces};
use crate::{Program, Resource, Usage};

/// A hold on something shared. Claims are released in this order, so a set outlasts its groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Claim {
    Party(u16, Party),
    Member(Junction, Member),
    Fanout(Fanout),
    Set(u16),
    Tunnel(u16),
    Carrier(u16),
    NextHop(u16),
    Space(u16),
    Sender(u16),
    Shared(Shared),
    Replica(u16),
}

impl Claim {
    /// Whether it says only which pairs of sets need a group.
    fn is_meeting(&self) -> bool {
        matches!(self, Self::Party(..) | Self::Member(..))
    }
}

#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) pipeline: Pipeline,
    pub(crate) ledger: Ledger,
    pub(crate) profile: &'static Profile,
    ports: HashMap<InterfaceId, u32>,
    replication: Replication,
    tunnels: Ids<Tunnel>,
    carriers: Ids<(Option<Tunnel>, Carrier)>,
    next_hops: Ids<NextHop>,
    space_ids: Ids<TreeId>,
    spaces: Spaces,
    senders: Ids<Ipv4Addr>,
    replicas: Ids<(Purpose, Replica)>,
    shared: HashMap<Shared, Holding>,
    placements: Placements,
    /// The claims of the intent being placed.
    claims: Vec<Claim>,
    /// Those of replaced intents, whose entries may still be in the switch.
    retired: BTreeMap<Claim, usize>,
    /// Those that stand for the last run's entries.
    inherited: Vec<Claim>,
}

impl Layout {
    pub(crate) fn new(program: &Program) -> Self {
        let capacity = program.capacity();
        let tables = program.pipeline.tables.iter().map(|(table, _)| table);
        Self {
            pipeline: program.pipeline.clone(),
            ledger: Ledger::new(Occupancy::new(tables)),
            profile: program.profile,
            ports: HashMap::default(),
            replication: Replication::new(capacity, program.profile.cpu_port),
            tunnels: Ids::new("tunnel", "switch/tunnel", capacity.tunnels),
            carriers: Ids::new("carrier", "switch/carrier", capacity.tunnels),
            next_hops: Ids::new("next hop", "switch/next-hop", capacity.next_hops),
            space_ids: Ids::new("label space", "switch/label-space", capacity.label_spaces),
            spaces: Spaces::default(),
            // Flows and labels may name more than the switch has been told of.
            senders: Ids::above_interfaces("sender", "switch/sender", ABOVE_INTERFACES),
            replicas: Ids::above_interfaces("replica", "switch/replica", capacity.replicas),
            shared: HashMap::default(),
            placements: Placements::default(),
            claims: Vec::new(),
            retired: BTreeMap::new(),
            inherited: Vec::new(),
        }
    }

    /// Replaces whatever had the intent's subject. On failure, that stays.
    pub(crate) fn place(&mut self, intent: &Intent) -> Result<(), PlanError> {
        let planned = self.plan(intent);
        let claims = std::mem::take(&mut self.claims);
        let objects = planned.inspect_err(|_| self.abandon(&claims))?;
        let keys = || objects.iter().map(|(key, _)| key);
        if let Some(old) = (self.placements).insert(intent.clone(), keys().cloned(), claims) {
            self.discard(
                old.keys().filter(|&old| keys().all(|key| key != old)),
                old.claims(),
            );
        }
        for object in objects {
            self.ledger.set(object);
        }
        Ok(())
    }

    pub(crate) fn remove(&mut self, subject: Subject) {
        if let Subject::Interface(id) = subject {
            self.ports.remove(&id);
        }
        if let Some(old) = self.placements.remove(subject) {
            self.discard(old.keys(), old.claims());
        }
    }

    /// Takes back an intent of this round, and returns it. `former` gets the ids that it had, as
    /// its claims are only retired.
    pub(crate) fn revert(&mut self, subject: Subject, former: Option<&Intent>) -> Option<Intent> {
        let latest = self.placements.remove(subject)?;
        if let Some(former) = former {
            // If that fails too, nothing stands in.
            _ = self.place(former);
        }
        let kept = self.placements.get(subject);
        let is_kept = |key| kept.is_some_and(|kept| kept.keys().any(|it| it == key));
        for key in latest.keys().filter(|&key| !is_kept(key)) {
            self.ledger.unset(key.clone());
        }
        self.abandon(latest.claims());
        Some(latest.intent(subject))
    }

    /// For claims that no working entry needs. Their meetings end at once, so that the rest of the
    /// round needs no groups with them.
    fn abandon(&mut self, claims: &[Claim]) {
        for &claim in claims {
            match claim.is_meeting() {
                true => self.release(claim),
                false => self.retire(&[claim]),
            }
        }
    }

    fn discard<'a>(&mut self, keys: impl Iterator<Item = &'a Key>, claims: &[Claim]) {
        self.retire(claims);
        keys.for_each(|key| self.ledger.unset(key.clone()));
    }

    fn retire(&mut self, claims: &[Claim]) {
        for &claim in claims {
            *self.retired.entry(claim).or_default() += 1;
        }
    }

    /// Frees what only replaced intents held, and returns whether there was any. Call it once
    /// their entries are out of the switch: until then packets need the old groups, and an id
    /// given to another VPN would take packets there.
    pub(crate) fn release_retired(&mut self) -> bool {
        let retired = std::mem::take(&mut self.retired);
        for (&claim, &count) in &retired {
            (0..count).for_each(|_| self.release(claim));
        }
        !retired.is_empty()
    }

    fn release(&mut self, claim: Claim) {
        let (pipeline, ledger) = (&self.pipeline, &mut self.ledger);
        match claim {
            Claim::Party(space, party) => {
                let meetings = self.spaces.leave(space, party);
                self.end_meetings(meetings);
            }
            Claim::Member(junction, member) => {
                self.replication.leave(junction, member, pipeline, ledger);
            }
            Claim::Fanout(fanout) => self.replication.release_fanout(fanout, pipeline, ledger),
            Claim::Set(id) => self.replication.release_set(id),
            Claim::Tunnel(id) => _ = self.tunnels.release(id),
            Claim::Carrier(id) => _ = self.carriers.release(id),
            Claim::NextHop(id) => _ = self.next_hops.release(id),
            Claim::Space(id) => _ = self.space_ids.release(id),
            Claim::Sender(id) => _ = self.senders.release(id),
            Claim::Shared(shared) => self.release_shared(shared),
            Claim::Replica(id) => _ = self.replicas.release(id),
        }
    }

    pub(crate) fn usage(&self) -> Vec<Usage> {
        let pools = [
            self.tunnels.usage(Resource::Ids),
            self.carriers.usage(Resource::Ids),
            self.next_hops.usage(Resource::Ids),
            self.space_ids.usage(Resource::Ids),
            self.senders.usage(Resource::Ids),
            self.replicas.usage(Resource::Ids),
        ];
        let tables = self.ledger.occupancy.usage();
        let with_groups = tables.chain(self.replication.usage());
        with_groups.chain(pools).collect()
    }

    /// A tunnel to an endpoint takes no packet that has no label.
    pub(crate) fn multicast_tunnel_id(&self, tunnel: Tunnel) -> Option<u16> {
        match tunnel {
            Tunnel::Tree(_) | Tunnel::Fanout(_) => self.tunnels.get(&tunnel),
            Tunnel::Endpoint(_) => None,
        }
    }

    pub(crate) fn sender_id(&self, address: Ipv4Addr) -> Option<u16> {
        self.senders.get(&address)
    }

    fn port(&self, interface: InterfaceId) -> Result<u32, PlanError> {
        let port = self.ports.get(&interface).copied();
        port.ok_or(PlanError::UnknownInterface(interface.0))
    }

    fn claim_next_hop(&mut self, next_hop: NextHop) -> Result<u16, PlanError> {
        let id = self.next_hops.hold(next_hop)?;
        self.claims.push(Claim::NextHop(id));
        Ok(id)
    }
}

/// Any other number would be taken for a sender, a replica or an MDT.
fn interface_id(InterfaceId(id): InterfaceId) -> Result<u16, PlanError> {
    let is_valid = (1..=LAST_INTERFACE).contains(&id);
    is_valid.then_some(id).ok_or(PlanError::InterfaceId(id))
}
