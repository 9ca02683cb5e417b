//! Conditions on the routers' tables. A field that is unset may be anything.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use toml::Spanned;

use super::words::{DataMdtState, Family, Flag, Joins, RouteProtocol, RpOrigin, Tunnel};
use super::{Instance, Mac, Pseudowire, address, any_address, any_range, asked, written};
use crate::scenario::file::Fault;
use crate::scenario::{GLOBAL, RouterId, Scenario};

/// An entry that one table of one router must have, or lack.
#[derive(Debug)]
pub(crate) struct Expectation {
    pub(crate) router: RouterId,
    /// Or the VPLS instance.
    pub(crate) vrf: String,
    pub(crate) state: State,
    pub(crate) absent: bool,
}

#[derive(Debug)]
pub(crate) enum State {
    Mroute(Mroute),
    MrouteCount(usize),
    Rp(RpMapping),
    Route(Route),
    BgpRoute(BgpRoute),
    MdtPeer(MdtPeer),
    DataMdt(DataMdt),
    Aggregate(Aggregate),
    Member(Member),
    Instance(Instance),
    Pseudowire(Pseudowire),
    Mac(Mac),
}

#[derive(Debug)]
pub(crate) struct Mroute {
    /// Unset in a (*,G).
    pub(crate) source: Option<Ipv4Addr>,
    pub(crate) group: Ipv4Addr,
    pub(crate) incoming: Option<String>,
    pub(crate) outgoing: Option<BTreeSet<String>>,
    /// The RPF Vector that it follows, or within this, none.
    pub(crate) proxy: Option<Option<Ipv4Addr>>,
    pub(crate) flags: Vec<Flag>,
    pub(crate) without_flags: Vec<Flag>,
    pub(crate) installed: Option<bool>,
    /// Part of why it is not installed.
    pub(crate) reason: Option<String>,
}

#[derive(Debug)]
pub(crate) struct RpMapping {
    pub(crate) groups: Ipv4Net,
    pub(crate) address: Ipv4Addr,
    pub(crate) origin: RpOrigin,
    pub(crate) bidir: bool,
}

#[derive(Debug)]
pub(crate) struct Route {
    pub(crate) prefix: Ipv4Net,
    pub(crate) protocol: Option<RouteProtocol>,
    pub(crate) next_hop: Option<Ipv4Addr>,
}

#[derive(Debug)]
pub(crate) struct BgpRoute {
    pub(crate) family: Family,
    pub(crate) prefix: Option<Ipv4Net>,
    pub(crate) pe: Option<Ipv4Addr>,
    pub(crate) group: Option<Ipv4Addr>,
    pub(crate) neighbor: Option<Ipv4Addr>,
    pub(crate) next_hop: Option<Ipv4Addr>,
    pub(crate) connector: Option<Ipv4Addr>,
}

#[derive(Debug)]
pub(crate) struct MdtPeer {
    pub(crate) address: Ipv4Addr,
    pub(crate) pim_neighbor: Option<bool>,
    pub(crate) wrong_encapsulation: Option<bool>,
}

#[derive(Debug)]
pub(crate) struct DataMdt {
    pub(crate) source: Ipv4Addr,
    pub(crate) group: Ipv4Addr,
    pub(crate) root: Option<Ipv4Addr>,
    pub(crate) p_group: Option<Ipv4Net>,
    pub(crate) state: Option<DataMdtState>,
}

#[derive(Debug)]
pub(crate) struct Aggregate {
    pub(crate) tunnel: Option<Tunnel>,
    pub(crate) migrating: Option<bool>,
}

#[derive(Debug)]
pub(crate) struct Member {
    pub(crate) address: Ipv4Addr,
    pub(crate) joins: Option<Joins>,
}

pub(super) fn resolve(
    scenario: &Scenario,
    written: &written::Expect,
) -> Result<Vec<Expectation>, Fault> {
    let mroutes = written.mroute.iter().map(|w| mroute(scenario, w));
    mroutes
        .chain(written.mroute_count.iter().map(|w| count(scenario, w)))
        .chain(written.rp.iter().map(|w| rp(scenario, w)))
        .chain(written.route.iter().map(|w| route(scenario, w)))
        .chain(written.bgp.iter().map(|w| bgp_route(scenario, w)))
        .chain(written.mdt_peer.iter().map(|w| mdt_peer(scenario, w)))
        .chain(written.data_mdt.iter().map(|w| data_mdt(scenario, w)))
        .chain(written.aggregate.iter().map(|w| aggregate(scenario, w)))
        .chain(written.member.iter().map(|w| member(scenario, w)))
        .collect()
}

fn mroute(scenario: &Scenario, written: &written::Mroute) -> Result<Expectation, Fault> {
    let has_flags = !(written.flags.is_empty() && written.without_flags.is_empty());
    let has_interfaces = written.incoming.is_some() || written.outgoing.is_some();
    if written.absent && (has_flags || has_interfaces || written.proxy.is_some()) {
        let cause = "an absent mroute has no interfaces, proxy or flags";
        return Err(Fault::at(&written.source, cause));
    }
    if written.absent && (written.installed.is_some() || written.reason.is_some()) {
        let cause = "an absent mroute is not `installed` and has no `reason`";
        return Err(Fault::at(&written.source, cause));
    }
    let state = State::Mroute(Mroute {
        source: match written.source.get_ref().as_str() {
            "*" => None,
            _ => Some(address(scenario, &written.source)?),
        },
        group: written.group,
        incoming: written.incoming.clone(),
        outgoing: written.outgoing.clone(),
        proxy: match &written.proxy {
            None => None,
            Some(name) if name.get_ref() == "none" => Some(None),
            Some(name) => Some(Some(address(scenario, name)?)),
        },
        flags: written.flags.clone(),
        without_flags: written.without_flags.clone(),
        installed: written.installed,
        reason: written.reason.clone(),
    });
    let vrf = written.vrf.as_ref();
    in_table(scenario, &written.router, vrf, state, written.absent)
}

fn count(scenario: &Scenario, written: &written::MrouteCount) -> Result<Expectation, Fault> {
    let (vrf, state) = (written.vrf.as_ref(), State::MrouteCount(written.count));
    in_table(scenario, &written.router, vrf, state, false)
}

fn rp(scenario: &Scenario, written: &written::Rp) -> Result<Expectation, Fault> {
    let state = State::Rp(RpMapping {
        groups: written.groups,
        address: address(scenario, &written.address)?,
        origin: written.origin,
        bidir: written.bidir,
    });
    let vrf = written.vrf.as_ref();
    in_table(scenario, &written.router, vrf, state, false)
}

fn route(scenario: &Scenario, written: &written::Route) -> Result<Expectation, Fault> {
    if written.absent && (written.protocol.is_some() || written.next_hop.is_some()) {
        let cause = "an absent route has no protocol or next hop";
        return Err(Fault::at(&written.router, cause));
    }
    let state = State::Route(Route {
        prefix: written.prefix.trunc(),
        protocol: written.protocol,
        next_hop: any_address(scenario, &written.next_hop)?,
    });
    let vrf = written.vrf.as_ref();
    in_table(scenario, &written.router, vrf, state, written.absent)
}

fn bgp_route(scenario: &Scenario, written: &written::BgpRoute) -> Result<Expectation, Fault> {
    let refuse = |cause| Err(Fault::at(&written.router, cause));
    if written.absent && (written.next_hop.is_some() || written.connector.is_some()) {
        return refuse("an absent BGP route has no next hop or Connector");
    }
    if written.family == Family::Mdt && written.prefix.is_some() {
        return refuse("an MDT-SAFI route has no prefix, but a `pe` and a `group`");
    }
    if written.family != Family::Mdt && (written.pe.is_some() || written.group.is_some()) {
        return refuse("only an MDT-SAFI route has a `pe` and a `group`");
    }
    let state = State::BgpRoute(BgpRoute {
        family: written.family,
        prefix: written.prefix.as_ref().map(Ipv4Net::trunc),
        pe: any_address(scenario, &written.pe)?,
        group: written.group,
        neighbor: any_address(scenario, &written.neighbor)?,
        next_hop: any_address(scenario, &written.next_hop)?,
        connector: any_address(scenario, &written.connector)?,
    });
    in_table(scenario, &written.router, None, state, written.absent)
}

fn mdt_peer(scenario: &Scenario, written: &written::MdtPeer) -> Result<Expectation, Fault> {
    if written.absent && (written.pim_neighbor.or(written.wrong_encapsulation)).is_some() {
        let cause = "an absent MDT peer is no neighbour and has no encapsulation";
        return Err(Fault::at(&written.router, cause));
    }
    let state = State::MdtPeer(MdtPeer {
        address: address(scenario, &written.peer)?,
        pim_neighbor: written.pim_neighbor,
        wrong_encapsulation: written.wrong_encapsulation,
    });
    let vrf = Some(&written.vrf);
    in_table(scenario, &written.router, vrf, state, written.absent)
}

fn data_mdt(scenario: &Scenario, written: &written::DataMdt) -> Result<Expectation, Fault> {
    if written.absent && (written.state.is_some() || written.p_group.is_some()) {
        let cause = "an absent Data MDT has no state or P-group";
        return Err(Fault::at(&written.router, cause));
    }
    let state = State::DataMdt(DataMdt {
        source: address(scenario, &written.source)?,
        group: written.group,
        root: any_address(scenario, &written.root)?,
        p_group: any_range(scenario, &written.p_group)?,
        state: written.state,
    });
    let vrf = Some(&written.vrf);
    in_table(scenario, &written.router, vrf, state, written.absent)
}

fn aggregate(scenario: &Scenario, written: &written::Aggregate) -> Result<Expectation, Fault> {
    let state = State::Aggregate(Aggregate {
        tunnel: written.tunnel,
        migrating: written.migrating,
    });
    in_table(scenario, &written.router, Some(&written.vrf), state, false)
}

fn member(scenario: &Scenario, written: &written::Member) -> Result<Expectation, Fault> {
    let state = State::Member(Member {
        address: address(scenario, &written.peer)?,
        joins: written.joins,
    });
    in_table(scenario, &written.router, Some(&written.vrf), state, false)
}

fn in_table(
    scenario: &Scenario,
    name: &Spanned<String>,
    vrf: Option<&Spanned<String>>,
    state: State,
    absent: bool,
) -> Result<Expectation, Fault> {
    let router = asked(scenario, name)?;
    let mut known = scenario[router].configs().flat_map(|config| &config.vrfs);
    let vrf = match vrf {
        None => GLOBAL.to_owned(),
        Some(vrf) if known.any(|known| known.name == *vrf.get_ref()) => vrf.to_string(),
        Some(vrf) => return Err(Fault::at(vrf, format!("{name} has no VRF {vrf}"))),
    };
    Ok(Expectation {
        router,
        vrf,
        state,
        absent,
    })
}
