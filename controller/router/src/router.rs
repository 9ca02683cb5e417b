//! The router's state, and the loop that carries each event through to its effects.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Instant;

use mvpn_bgp::Speaker;
use mvpn_config::Config;
use mvpn_intent::VpnPolicy;
use mvpn_memory::Notebook;
use mvpn_pim::InterfaceId;
use mvpn_port::Port;
use mvpn_wire::PGroup;

use crate::activity::Activity;
use crate::aggregate::{Aggregates, Alarm};
use crate::arp::ArpCache;
use crate::data_mdt::DataMdts;
use crate::deadlines::Deadlines;
use crate::discovery::Domain;
use crate::event::{EventKind, Events};
use crate::export::Vpn;
use crate::limits::Quotas;
use crate::readings::Readings;
use crate::receive::Discard;
use crate::reconfigure::Numbering;
use crate::restart::{Lineages, RecalledLabels, Relearning, Sources};
use crate::slow_path::SlowPath;
use crate::transport::Transport;
use crate::vpls::Vpls;
use crate::vpn::Importers;
use crate::vrf::Vrf;
use crate::{Change, ForNamespace, Interface, Limits, Transmit, VrfId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Timer {
    /// The earliest timer of a PIM instance.
    Pim(VrfId),
    /// The next extra hello into a Default MDT.
    Greeting(PGroup),
    /// The end of a removed Default MDT's tunnel.
    Farewell(PGroup),
    /// The earliest timer of a table's RP discovery.
    Rps(VrfId),
    /// The next round of active sources' counters.
    Activity,
    /// The next round of the counters that give rates.
    Rates,
    /// The next batch of counters.
    Readings,
    /// The earliest timer of a VRF's own Data MDTs.
    Sender(VrfId),
    /// The earliest MDT_DATA_TIMEOUT.
    Announcements,
    Aggregate(Alarm),
    /// The earliest timer of an instance's snooping.
    Snooper(VrfId),
    /// The next round of its stations' counters.
    Aging(VrfId),
    /// The number of something that was removed becomes free.
    Rest,
    /// What the VRFs hold of the switch is noted.
    Holdings,
    /// After a restart, neighbours and hosts are asked a second time.
    Asking,
    /// BGP peers that have said nothing are no longer waited for.
    Deferral,
    /// They have all had time to answer.
    Relearned,
}

/// A provider-edge or core router. See the [crate] documentation for how to drive it.
#[derive(Debug)]
pub struct Router {
    pub(crate) config: Arc<Config>,
    pub(crate) numbering: Numbering,
    /// What a later router must know.
    pub(crate) notes: Notebook,
    pub(crate) relearning: Option<Relearning>,
    pub(crate) lineages: Lineages,
    pub(crate) recalled_labels: RecalledLabels,
    pub(crate) noted_sources: Sources,
    pub(crate) limits: Limits,
    pub(crate) quotas: Quotas,
    pub(crate) seed: u64,
    pub(crate) address: Ipv4Addr,
    pub(crate) tunnel_ttl: u8,
    /// The largest packet that the router itself sends across a VPN.
    pub(crate) tunnel_mtu: u16,
    pub(crate) activity: Activity,
    pub(crate) readings: Readings,
    pub(crate) interfaces: BTreeMap<InterfaceId, Interface>,
    pub(crate) vrfs: BTreeMap<VrfId, Vrf>,
    pub(crate) vpns: BTreeMap<VrfId, Vpn>,
    pub(crate) policies: BTreeMap<VrfId, VpnPolicy>,
    pub(crate) domains: BTreeMap<PGroup, Domain>,
    /// Those that have a [`Timer::Greeting`].
    pub(crate) greeted: BTreeSet<PGroup>,
    pub(crate) data_mdts: DataMdts,
    pub(crate) aggregates: Aggregates,
    pub(crate) vpls: Vpls,
    pub(crate) slow_path: SlowPath,
    pub(crate) importers: Importers,
    pub(crate) bgp: Option<Speaker>,
    /// PIM over TCP, with refresh reduction.
    pub(crate) port: Option<Port>,
    pub(crate) transport: Transport,
    pub(crate) arp: ArpCache,
    pub(crate) timers: Deadlines<Timer>,
    /// The tables whose multicast protocols may have output or a new timer.
    pub(crate) touched: BTreeSet<VrfId>,
    pub(crate) discards: BTreeMap<Discard, u64>,
    pub(crate) events: Events,
    pub(crate) changes: VecDeque<Change>,
    pub(crate) transmits: VecDeque<Transmit>,
    pub(crate) for_host: VecDeque<(InterfaceId, Vec<u8>)>,
    pub(crate) for_namespaces: VecDeque<(VrfId, ForNamespace)>,
}

impl Router {
    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.arp.handle_timeout(now);
        if let Some(speaker) = &mut self.bgp {
            speaker.handle_timeout(now);
        }
        if let Some(port) = &mut self.port {
            port.handle_timeout(now);
        }
        while let Some(timer) = self.timers.pop_due(now) {
            match timer {
                Timer::Pim(vrf) => self.with_pim(vrf, |pim, rib| pim.handle_timeout(now, rib)),
                Timer::Greeting(group) => self.greet_domain(now, group),
                Timer::Farewell(group) => self.end_farewell(group),
                Timer::Rps(vrf) => self.with_rps(vrf, |rps, table| rps.handle_timeout(now, table)),
                Timer::Activity => self.request_activity(now),
                Timer::Rates => self.request_rates(now),
                Timer::Readings => self.release_readings(now),
                Timer::Sender(vrf) => self.run_sender_timers(now, vrf),
                Timer::Announcements => self.expire_data_mdts(now),
                Timer::Snooper(instance) => self.run_snooper_timers(now, instance),
                Timer::Aging(instance) => self.age_stations(now, instance),
                Timer::Asking => self.ask_again(now),
                Timer::Deferral => {}
                Timer::Relearned => self.end_relearning(now),
                Timer::Holdings => self.note_holdings(),
                Timer::Rest => self.rest_numbers(now),
                Timer::Aggregate(alarm) => self.handle_aggregate_alarm(now, alarm),
            }
        }
        self.settle(now);
    }

    /// Lets the owner report socket events to the BGP speaker, and fetch its bytes. `None` if the
    /// router runs no BGP.
    pub fn with_bgp<T>(&mut self, now: Instant, act: impl FnOnce(&mut Speaker) -> T) -> Option<T> {
        let result = self.bgp.as_mut().map(act);
        self.settle(now);
        result
    }

    /// The switch has just become able to send. What was sent before may have been lost, so every
    /// neighbour is greeted and told our joins and Data MDTs.
    pub fn handle_switch_ready(&mut self, now: Instant) {
        self.note_plain(EventKind::Switch, "up");
        self.set_stranded(false);
        self.begin_relearning(now);
        for (&id, vrf) in &mut self.vrfs {
            let neighbors: Vec<_> = vrf.pim.neighbors(now).collect();
            for interface in vrf.pim.interfaces().collect::<Vec<_>>() {
                let here = neighbors
                    .iter()
                    .filter(|peer| peer.interface == interface.id);
                vrf.pim
                    .greet(now, interface.id, here.map(|peer| peer.address));
            }
            self.touched.insert(id);
        }
        for id in self.vrfs.keys().copied().collect::<Vec<_>>() {
            self.announce_data_mdts(now, id);
        }
        self.settle(now);
    }

    /// Says goodbye: prunes and a last hello on every interface, and a Cease to every BGP peer.
    /// The packets must go out before the changes, which take the tunnels away.
    pub fn shutdown(&mut self, now: Instant) {
        // The provider's instance goes last, because the others speak through its trees.
        for id in self.vrfs.keys().rev().copied().collect::<Vec<_>>() {
            self.with_rps(id, |rps, table| rps.shut_down(now, table));
            self.settle(now);
            self.with_pim(id, |pim, _| {
                for interface in pim.interfaces().collect::<Vec<_>>() {
                    pim.remove_interface(now, interface.id);
                }
            });
            self.settle(now);
        }
        self.with_port(now, |port| port.shutdown(now));
        self.with_bgp(now, |speaker| speaker.shutdown(now));
    }

    /// When [`Self::handle_timeout`] is next needed.
    pub fn poll_timeout(&self) -> Option<Instant> {
        let bgp = self.bgp.as_ref().and_then(Speaker::poll_timeout);
        let port = self.port.as_ref().and_then(Port::poll_timeout);
        let all = [self.timers.next(), self.arp.poll_timeout(), bgp, port];
        all.into_iter().flatten().min()
    }

    /// The next change of what the switch should do.
    pub fn poll_change(&mut self) -> Option<Change> {
        self.changes.pop_front()
    }

    /// The next packet for the switch to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.transmits.pop_front()
    }

    /// The next frame for the host's twin of an interface.
    pub fn poll_host_frame(&mut self) -> Option<(InterfaceId, Vec<u8>)> {
        self.for_host.pop_front()
    }

    /// The next thing to do to a BGP socket.
    pub fn poll_bgp_action(&mut self) -> Option<mvpn_bgp::Action> {
        self.bgp.as_mut()?.poll_action()
    }

    /// Follows the protocols' output until none has any. Routes come before PIM, so that joins
    /// are sent once and to the right neighbour.
    pub(crate) fn settle(&mut self, now: Instant) {
        loop {
            if let Some(transition) = self.bgp.as_mut().and_then(Speaker::poll_transition) {
                self.note_session(transition);
                self.note_bgp(transition);
            } else if let Some(event) = self.bgp.as_mut().and_then(Speaker::poll_event) {
                self.follow_bgp(now, event);
            } else if let Some(event) = self.arp.poll_event() {
                self.follow_arp(event);
            } else if self.settle_aggregates(now) || self.settle_vpls(now) {
                continue;
            } else if let Some(event) = self.port.as_mut().and_then(Port::poll_event) {
                self.follow_port(now, event);
            } else if let Some(vrf) = self.touched.pop_first() {
                self.follow_pim(now, vrf);
                self.follow_rps(now, vrf);
                self.follow_data_mdts(now, vrf);
                self.watch_mdt_neighbors(now, vrf);
            } else if !self.settle_shares() {
                self.note_holdings_soon(now);
                return self.follow_relearning(now);
            }
        }
    }
}
