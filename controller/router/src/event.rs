//! Changes of state, for an operator who is watching.

use std::collections::VecDeque;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use mvpn_bgp::Transition;
use mvpn_pim::{self as pim, Forwarding, Incoming, RouteId};

use crate::view::Table;
use crate::{Router, VrfId};

/// What an [`Event`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "`name` describes each")]
pub enum EventKind {
    Switch,
    Config,
    Interface,
    BgpNeighbor,
    PimNeighbor,
    PimConnection,
    IgmpGroup,
    Rp,
    Route,
    Mroute,
    MdtPeer,
    DataMdt,
    Aggregate,
    Pseudowire,
}

impl EventKind {
    /// Each of them.
    pub const ALL: [Self; 14] = [
        Self::Switch,
        Self::Config,
        Self::Interface,
        Self::BgpNeighbor,
        Self::PimNeighbor,
        Self::PimConnection,
        Self::IgmpGroup,
        Self::Rp,
        Self::Route,
        Self::Mroute,
        Self::MdtPeer,
        Self::DataMdt,
        Self::Aggregate,
        Self::Pseudowire,
    ];

    /// As operators know it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Switch => "switch",
            Self::Config => "config",
            Self::Interface => "interface",
            Self::BgpNeighbor => "bgp-neighbor",
            Self::PimNeighbor => "pim-neighbor",
            Self::PimConnection => "pim-connection",
            Self::IgmpGroup => "igmp-group",
            Self::Rp => "rp",
            Self::Route => "route",
            Self::Mroute => "mroute",
            Self::MdtPeer => "mdt-peer",
            Self::DataMdt => "data-mdt",
            Self::Aggregate => "aggregate",
            Self::Pseudowire => "pseudowire",
        }
    }
}

/// One change. It holds names, as ids may have gone to others by the time that it is read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// What it is about.
    pub kind: EventKind,
    /// What has become of that, such as `up` or `removed`.
    pub state: &'static str,
    /// The table or VPLS instance.
    pub vrf: Option<String>,
    /// The interface.
    pub interface: Option<String>,
    /// The other router.
    pub neighbor: Option<Ipv4Addr>,
    /// The source, which a (*,G) lacks.
    pub source: Option<Ipv4Addr>,
    /// The group.
    pub group: Option<Ipv4Addr>,
    /// The destination of a unicast route.
    pub prefix: Option<Ipv4Net>,
    /// The cause or the particulars, in words.
    pub detail: Option<String>,
}

impl Event {
    pub(crate) fn new(kind: EventKind, state: &'static str) -> Self {
        Self {
            kind,
            state,
            vrf: None,
            interface: None,
            neighbor: None,
            source: None,
            group: None,
            prefix: None,
            detail: None,
        }
    }

    pub(crate) fn with_neighbor(self, neighbor: Ipv4Addr) -> Self {
        let neighbor = Some(neighbor);
        Self { neighbor, ..self }
    }

    pub(crate) fn with_route(self, RouteId { source, group }: RouteId) -> Self {
        let group = Some(group);
        Self {
            source,
            group,
            ..self
        }
    }

    pub(crate) fn with_detail(self, detail: impl ToString) -> Self {
        let detail = Some(detail.to_string());
        Self { detail, ..self }
    }
}

/// `None` while nobody watches, so that events then cost nothing.
pub(crate) type Events = Option<VecDeque<Event>>;

impl Router {
    /// Starts or stops keeping events. While they are kept, [`Self::poll_event`] must be drained.
    pub fn set_watched(&mut self, is_watched: bool) {
        self.events = is_watched.then(|| self.events.take().unwrap_or_default());
    }

    /// The next change of state.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.as_mut()?.pop_front()
    }

    pub(crate) fn note(&mut self, event: impl FnOnce(&Self) -> Option<Event>) {
        if self.events.is_some()
            && let Some(event) = event(self)
        {
            self.events.get_or_insert_default().push_back(event);
        }
    }

    pub(crate) fn note_plain(&mut self, kind: EventKind, state: &'static str) {
        self.note(|_| Some(Event::new(kind, state)));
    }

    pub(crate) fn note_in(&mut self, vrf: VrfId, event: impl FnOnce(Table<'_>) -> Event) {
        self.note(|router| {
            let table = router.table(vrf)?;
            let vrf = Some(table.name().to_owned());
            Some(Event {
                vrf,
                ..event(table)
            })
        });
    }

    pub(crate) fn note_in_vpn(&mut self, vpn: VrfId, event: impl FnOnce() -> Event) {
        self.note(|router| {
            let vrf = router.vpn_name(vpn).map(str::to_owned);
            Some(Event { vrf, ..event() })
        });
    }

    pub(crate) fn note_bgp(&mut self, transition: Transition) {
        self.note(|_| {
            Some(Event {
                neighbor: Some(transition.neighbor),
                detail: transition.cause.map(|error| error.to_string()),
                ..Event::new(EventKind::BgpNeighbor, transition.state.name())
            })
        });
    }

    pub(crate) fn note_pim(&mut self, vrf: VrfId, event: pim::Event) {
        self.note_in(vrf, |table| {
            let neighbor = |state, it| Event::new(EventKind::PimNeighbor, state).with_neighbor(it);
            let member =
                |state, it| Event::new(EventKind::IgmpGroup, state).with_route(RouteId::star(it));
            let (interface, event) = match event {
                pim::Event::NeighborUp(i, address) => (i, neighbor("up", address)),
                pim::Event::NeighborDown(i, address, reason) => {
                    (i, neighbor("down", address).with_detail(reason))
                }
                pim::Event::GroupJoined(i, group) => (i, member("joined", group)),
                pim::Event::GroupLeft(i, group) => (i, member("left", group)),
            };
            let interface = Some(table.interface_name(interface));
            Event { interface, ..event }
        });
    }

    pub(crate) fn note_mroute(&mut self, vrf: VrfId, id: RouteId, new: Option<&Forwarding>) {
        self.note_in(vrf, |table| {
            let event = |state| Event::new(EventKind::Mroute, state).with_route(id);
            let Some(new) = new else {
                return event("removed");
            };
            let incoming = match new.incoming {
                Incoming::Interface(id) => table.interface_name(id),
                Incoming::Bidirectional => "any".to_owned(),
                Incoming::Local => "local".to_owned(),
                Incoming::Nothing => "none".to_owned(),
            };
            let outgoing = new.outgoing.iter().map(|&id| table.interface_name(id));
            let tunnel = table.mdt_vrf(id).filter(|_| new.local_interest);
            let outgoing = Vec::from_iter(outgoing.chain(tunnel.map(|vrf| format!("mdt/{vrf}"))));
            let outgoing = match outgoing.is_empty() {
                true => "none".to_owned(),
                false => outgoing.join(","),
            };
            event("updated").with_detail(format!("incoming {incoming}, outgoing {outgoing}"))
        });
    }

    /// The best route to `prefix` has changed.
    pub(crate) fn note_route(&mut self, vrf: VrfId, prefix: Ipv4Net, existed: bool) {
        self.note_in(vrf, |table| {
            let route = table.route(prefix);
            let state = match route {
                None => "removed",
                Some(_) if existed => "changed",
                Some(_) => "added",
            };
            Event {
                prefix: Some(prefix),
                neighbor: route.and_then(|route| route.next_hop),
                interface: route.and_then(|route| Some(table.interface_name(route.interface?))),
                detail: route.map(|route| route.protocol.to_owned()),
                ..Event::new(EventKind::Route, state)
            }
        });
    }
}
