//! The PIM neighbours on one link (RFC 7761 sections 4.3.1 and 4.3.4).

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::mem;
use std::sync::Arc;

use mvpn_wire::pim::Hello;

use crate::address::{from_wire, is_unicast};
use crate::consensus::{Consensus, Negotiated, Options};
use crate::context::Context;
use crate::counters::count_for_log;
use crate::timers::{Deadline, Time, Timer};
use crate::{Address, Discard, Event, InterfaceId, PimConfig};

#[derive(Debug)]
pub(crate) struct Neighbor {
    pub(crate) up_since: Time,
    pub(crate) liveness: Deadline,
    pub(crate) options: Options,
    /// Sorted.
    pub(crate) secondary_addresses: Vec<Address>,
}

impl Neighbor {
    fn new(up_since: Time, options: Options) -> Box<Self> {
        Box::new(Self {
            up_since,
            liveness: Deadline::default(),
            options,
            secondary_addresses: Vec::new(),
        })
    }
}

/// What a hello or a timeout changed. A periodic hello changes nothing.
#[derive(Debug, Default)]
pub(crate) struct Change {
    /// The neighbour is new or has a new GenID: it knows nothing of us.
    pub(crate) started: bool,
    /// [`Neighbors::negotiate`] may have a new result.
    pub(crate) renegotiate: bool,
    /// The addresses that [`Neighbors::nbr`] now maps differently.
    pub(crate) remapped: Vec<Address>,
}

#[derive(Debug)]
pub(crate) struct Neighbors {
    interface: InterfaceId,
    name: Arc<str>,
    /// Boxed, as a map has room for eleven values and most links have one neighbour.
    by_primary: BTreeMap<Address, Box<Neighbor>>,
    primary_of_secondary: BTreeMap<Address, Address>,
    consensus: Consensus,
    has_peer: bool,
}

impl Neighbors {
    pub(crate) fn new(interface: InterfaceId, name: Arc<str>) -> Self {
        Self {
            interface,
            name,
            by_primary: BTreeMap::new(),
            primary_of_secondary: BTreeMap::new(),
            consensus: Consensus::default(),
            has_peer: false,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.by_primary.len()
    }

    pub(crate) fn get(&self, primary: Address) -> Option<&Neighbor> {
        self.by_primary.get(&primary).map(Box::as_ref)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Address, &Neighbor)> {
        self.by_primary
            .iter()
            .map(|(&primary, neighbor)| (primary, neighbor.as_ref()))
    }

    /// NBR(I, A): the primary address of the neighbour that owns `address`.
    pub(crate) fn nbr(&self, address: Address) -> Option<Address> {
        let owner = || self.primary_of_secondary.get(&address).copied();
        self.get(address).map(|_| address).or_else(owner)
    }

    /// Adds a neighbour that sends no hellos, and never expires.
    pub(crate) fn add_peer(&mut self, now: Time, peer: Address) {
        self.has_peer = true;
        self.by_primary
            .insert(peer, Neighbor::new(now, Options::default()));
        self.consensus = self.consensus.with(peer, Options::default());
    }

    /// Records a hello from `primary`.
    pub(crate) fn hear(
        &mut self,
        cx: &mut Context,
        primary: Address,
        hello: &Hello,
        limit: Option<usize>,
    ) -> Result<Change, Discard> {
        let holdtime = hello.holdtime.unwrap_or(PimConfig::DEFAULT_HELLO_HOLDTIME);
        if holdtime == 0 {
            return Ok(self.remove(cx, primary, "goodbye"));
        }
        let options = Options::from(hello);
        let is_full = self.len() >= limit.unwrap_or(cx.config.limits.neighbors)
            || cx.totals.neighbors >= cx.config.limits.total_neighbors;
        let (mut change, mut has_new_options) = (Change::default(), false);
        let neighbor = match self.by_primary.entry(primary) {
            Entry::Occupied(entry) => {
                let neighbor = entry.into_mut();
                let old = mem::replace(&mut neighbor.options, options);
                change.started = old.generation_id != options.generation_id;
                change.renegotiate = old != options;
                has_new_options = change.renegotiate;
                neighbor
            }
            Entry::Vacant(_) if is_full => return Err(Discard::NeighborLimit),
            Entry::Vacant(entry) => {
                cx.totals.neighbors += 1;
                self.consensus = self.consensus.with(primary, options);
                change = Change {
                    started: true,
                    renegotiate: true,
                    remapped: vec![primary],
                };
                entry.insert(Neighbor::new(cx.now, options))
            }
        };
        if change.started {
            neighbor.up_since = cx.now;
            tracing::info!(interface = %self.name, neighbor = %primary, "PIM neighbor up");
            cx.note(Event::NeighborUp(self.interface, primary));
        }
        let timer = Timer::NeighborLiveness(self.interface, primary);
        cx.timers.set(
            timer,
            &mut neighbor.liveness,
            cx.now.after_holdtime(holdtime),
        );

        let listed = listed_secondaries(cx, primary, hello);
        if listed != neighbor.secondary_addresses {
            let old = mem::replace(&mut neighbor.secondary_addresses, listed.clone());
            self.release(&old);
            self.claim(cx, primary, &listed);
            change.remapped.extend(old.into_iter().chain(listed));
        }
        if has_new_options {
            self.consensus = self.consensus_without(None);
        }
        Ok(change)
    }

    pub(crate) fn remove(
        &mut self,
        cx: &mut Context,
        primary: Address,
        reason: &'static str,
    ) -> Change {
        let Some(mut neighbor) = self.by_primary.remove(&primary) else {
            return Change::default();
        };
        self.consensus = self.consensus_without(None);
        cx.totals.neighbors -= usize::from(!self.has_peer);
        tracing::info!(interface = %self.name, neighbor = %primary, reason, "PIM neighbor down");
        cx.note(Event::NeighborDown(self.interface, primary, reason));
        cx.timers.stop(
            Timer::NeighborLiveness(self.interface, primary),
            &mut neighbor.liveness,
        );
        self.release(&neighbor.secondary_addresses);
        let mut remapped = neighbor.secondary_addresses;
        remapped.push(primary);
        Change {
            started: false,
            renegotiate: true,
            remapped,
        }
    }

    pub(crate) fn clear(&mut self, cx: &mut Context) {
        while let Some((&primary, _)) = self.by_primary.first_key_value() {
            self.remove(cx, primary, "interface removed");
        }
    }

    fn release(&mut self, secondaries: &[Address]) {
        for address in secondaries {
            self.primary_of_secondary.remove(address);
        }
    }

    /// Section 4.3.4: of two neighbours that list one address, the latest has it.
    fn claim(&mut self, cx: &mut Context, primary: Address, secondaries: &[Address]) {
        for &address in secondaries {
            let former = self.primary_of_secondary.insert(address, primary);
            if let Some(former) = former.and_then(|former| self.by_primary.get_mut(&former)) {
                former.secondary_addresses.retain(|&kept| kept != address);
                if count_for_log(&mut cx.counters.secondary_address_conflicts) {
                    tracing::warn!(interface = %self.name, %address, "two PIM neighbors list one address");
                }
            }
        }
    }

    pub(crate) fn negotiate(&self, me: Address, config: &PimConfig) -> Negotiated {
        self.consensus.negotiate(me, config)
    }

    /// The DR, if one neighbour took no part in the election.
    pub(crate) fn dr_without(&self, me: Address, my_priority: u32, absent: Address) -> Address {
        let consensus = match self.get(absent) {
            Some(_) => self.consensus_without(Some(absent)),
            None => self.consensus,
        };
        consensus.dr(me, my_priority)
    }

    fn consensus_without(&self, absent: Option<Address>) -> Consensus {
        let others = self.iter().filter(|&(address, _)| Some(address) != absent);
        others.fold(Consensus::default(), |all, (address, it)| {
            all.with(address, it.options)
        })
    }
}

/// The usable part of a hello's Address List, sorted.
fn listed_secondaries(cx: &mut Context, primary: Address, hello: &Hello) -> Vec<Address> {
    let mut listed: Vec<_> = hello
        .secondary_addresses
        .iter()
        .filter_map(|&address| from_wire(address).ok())
        .filter(|&address| address != primary && is_unicast(address))
        .collect();
    listed.sort_unstable();
    listed.dedup();
    if listed.len() > cx.config.limits.secondary_addresses {
        listed.truncate(cx.config.limits.secondary_addresses);
        cx.counters.discard(Discard::SecondaryAddressLimit);
    }
    listed
}
