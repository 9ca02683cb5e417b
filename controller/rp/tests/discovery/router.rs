//! One router, with the test playing its neighbours.

use std::mem::take;
use std::time::{Duration, Instant};

use mvpn_rp::view::BsrState;
use mvpn_rp::{
    Address, Arrival, Config, Discard, Discovery, InterfaceId, Link, Rpf, Table, Transmit,
};
use mvpn_wire::auto_rp;
use mvpn_wire::frame::{Ipv4, Udp};
use mvpn_wire::pim::{ALL_PIM_ROUTERS, Bootstrap, CandidateRpAdvertisement, Message};

use crate::messages::{US, auto_rp_packet, host};

/// Leads to every other router.
pub(crate) const UP: InterfaceId = InterfaceId(0);
pub(crate) const DOWN: InterfaceId = InterfaceId(1);
/// Has no neighbours.
pub(crate) const STUB: InterfaceId = InterfaceId(2);
pub(crate) const BORDER: InterfaceId = InterfaceId(3);

pub(crate) const FROM_UPSTREAM: Arrival = from(UP, 2);

/// We are 1 on each link, and neighbours are 2 and 3.
pub(crate) const fn on_link(interface: InterfaceId, number: u8) -> Address {
    Address::new(10, 0, interface.0 as u8, number)
}

pub(crate) const fn from(interface: InterfaceId, number: u8) -> Arrival {
    Arrival {
        interface,
        source: on_link(interface, number),
        destination: ALL_PIM_ROUTERS,
    }
}

pub(crate) struct Links {
    pub(crate) links: [Link; 4],
    pub(crate) boundary: Option<(InterfaceId, Address)>,
}

impl Table for Links {
    fn links(&self) -> Vec<Link> {
        self.links.to_vec()
    }

    fn is_neighbor(&self, interface: InterfaceId, address: Address) -> bool {
        interface != STUB
            && [2, 3]
                .map(|number| on_link(interface, number))
                .contains(&address)
    }

    fn rpf(&self, address: Address) -> Option<Rpf> {
        (address != host(US)).then_some(Rpf {
            interface: UP,
            neighbor: FROM_UPSTREAM.source,
        })
    }

    fn is_boundary(&self, interface: InterfaceId, group: Address) -> bool {
        self.boundary == Some((interface, group))
    }
}

pub(crate) struct Router {
    pub(crate) discovery: Discovery,
    pub(crate) table: Links,
    pub(crate) now: Instant,
    sent: Vec<Transmit>,
}

impl Router {
    pub(crate) fn new(config: Config) -> Self {
        let link = |id| Link {
            id,
            address: on_link(id, 1),
            mtu: 1500,
            has_neighbors: id != STUB,
            is_bsr_border: id == BORDER,
        };
        let now = Instant::now();
        Self {
            discovery: Discovery::new(now, config, 1),
            table: Links {
                links: [UP, DOWN, STUB, BORDER].map(link),
                boundary: None,
            },
            now,
            sent: Vec::new(),
        }
    }

    pub(crate) fn wait(&mut self, seconds: f64) -> &mut Self {
        let end = self.now + Duration::from_secs_f64(seconds);
        while let Some(at) = self.discovery.poll_timeout().filter(|&at| at <= end) {
            self.now = at;
            self.discovery.handle_timeout(at, &self.table);
            assert_ne!(self.discovery.poll_timeout(), Some(at), "a timer is stuck");
        }
        self.now = end;
        self.sent
            .extend(std::iter::from_fn(|| self.discovery.poll_transmit()));
        self
    }

    pub(crate) fn hear(&mut self, message: &Bootstrap) -> &mut Self {
        self.hear_from(FROM_UPSTREAM, message)
    }

    pub(crate) fn hear_from(&mut self, arrival: Arrival, message: &Bootstrap) -> &mut Self {
        self.discovery
            .handle_bootstrap(self.now, arrival, message, &self.table);
        self.wait(0.0)
    }

    pub(crate) fn hear_candidate(&mut self, message: &CandidateRpAdvertisement) -> &mut Self {
        self.discovery
            .handle_advertisement(self.now, host(US), message);
        self.wait(0.0)
    }

    pub(crate) fn hear_auto_rp(&mut self, message: &auto_rp::Message) -> &mut Self {
        self.hear_packet(UP, &auto_rp_packet(message, |_| {}))
    }

    pub(crate) fn hear_packet(&mut self, interface: InterfaceId, packet: &[u8]) -> &mut Self {
        self.discovery
            .handle_auto_rp(self.now, interface, packet, &self.table);
        self.wait(0.0)
    }

    pub(crate) fn meet_neighbor(&mut self, interface: InterfaceId, is_dr: bool) -> &mut Self {
        self.discovery
            .handle_new_neighbor(self.now, interface, is_dr, &self.table);
        self.wait(0.0)
    }

    pub(crate) fn shut_down(&mut self) -> &mut Self {
        self.discovery.shut_down(self.now, &self.table);
        self.wait(0.0)
    }

    /// All that was sent since this or one of the next three was last called.
    pub(crate) fn sent(&mut self) -> Vec<Transmit> {
        take(&mut self.sent)
    }

    /// Those sent on [`DOWN`].
    pub(crate) fn bootstraps(&mut self) -> Vec<Bootstrap> {
        let pick = |transmit| match transmit {
            Transmit::LinkLocal {
                interface: DOWN,
                message: Message::Bootstrap(message),
                ..
            } => Some(message),
            _ => None,
        };
        self.sent().into_iter().filter_map(pick).collect()
    }

    /// Each with its destination.
    pub(crate) fn advertisements(&mut self) -> Vec<(Address, CandidateRpAdvertisement)> {
        let pick = |transmit| match transmit {
            Transmit::Unicast {
                source,
                destination,
                message: Message::CandidateRpAdvertisement(message),
            } => {
                assert_eq!(source, host(US));
                Some((destination, message))
            }
            _ => None,
        };
        self.sent().into_iter().filter_map(pick).collect()
    }

    /// Those that we originated on [`UP`].
    pub(crate) fn auto_rp_messages(&mut self) -> Vec<auto_rp::Message> {
        let pick = |transmit| {
            let Transmit::AutoRp {
                interface: UP,
                group,
                packet,
            } = transmit
            else {
                return None;
            };
            let ip = Ipv4::decode(&packet).unwrap();
            assert_eq!((ip.source, ip.destination, ip.ttl), (host(US), group, 32));
            let message =
                auto_rp::Message::decode(Udp::decode(ip.payload).unwrap().payload).unwrap();
            assert_eq!(message.kind.group(), group);
            Some(message)
        };
        self.sent().into_iter().filter_map(pick).collect()
    }

    /// The number of a group's RP.
    pub(crate) fn rp(&self, group: &str) -> Option<u8> {
        let rp = self.discovery.mapping().rp(group.parse().unwrap())?;
        Some(rp.address.octets()[3])
    }

    /// The numbers of the RPs of all mappings.
    pub(crate) fn rps(&self) -> Vec<u8> {
        let mappings = self.discovery.group_mappings(self.now).into_iter();
        mappings
            .filter_map(|mapping| Some(mapping.rp?.octets()[3]))
            .collect()
    }

    pub(crate) fn discarded(&self, reason: Discard) -> u64 {
        self.discovery.counters().discarded(reason)
    }

    /// Checks the state, the BSR, and the Bootstrap Timer to a hundredth of a second.
    #[track_caller]
    pub(crate) fn is(&mut self, state: BsrState, bsr: Option<u8>, timer: f64) -> &mut Self {
        let view = self.discovery.bsr(self.now);
        assert_eq!(
            (view.state, view.elected.map(|bsr| bsr.address)),
            (state, bsr.map(host))
        );
        let left = view.timer.unwrap_or_default().as_secs_f64();
        assert!((left - timer).abs() < 0.01, "{left} s are left");
        self
    }
}
