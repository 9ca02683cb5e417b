//! Holding a router's tables against what a phase expects of them.

use std::collections::BTreeSet;
use std::fmt::Display;

use ipnet::Ipv4Net;
use mvpn_api::v1;
use tonic::Status;

use super::api::Api;
use super::goal::because;
use super::mismatch::{mismatch, or_none, outside};
use super::vpls;
use crate::scenario::expect::{
    Aggregate, BgpRoute, DataMdt, DataMdtState, Expectation, Flag, MdtPeer, Member, Mroute, Route,
    RpMapping, State,
};

const ANY_SOURCE: &str = "*";

/// How the router differs from the expectation, if it does.
pub(super) async fn unmet(
    expectation: &Expectation,
    api: &Api,
    mroutes: &[v1::Mroute],
) -> Result<Option<String>, Status> {
    let Expectation { vrf, absent, .. } = expectation;
    let in_vpls = |found: Found| {
        found
            .lack(*absent)
            .map(|lack| format!("in VPLS {vrf}, {lack}"))
    };
    let lack = match &expectation.state {
        State::Mroute(due) => mroute(due, vrf, mroutes).lack(*absent),
        State::MrouteCount(due) => miscounted(*due, vrf, mroutes),
        State::Rp(due) => unmapped(due, &api.rps(vrf).await?),
        State::Route(due) => route(due, *absent, &api.routes(vrf).await?).lack(*absent),
        State::MdtPeer(due) => mdt_peer(due, vrf, &api.mdts().await?).lack(*absent),
        State::DataMdt(due) => data_mdt(due, &api.data_mdts(vrf).await?).lack(*absent),
        State::Aggregate(due) => aggregate(due, &api.aggregate_vpns(vrf).await?).lack(*absent),
        State::Member(due) => member(due, &api.members(vrf).await?).lack(*absent),
        State::BgpRoute(due) => return Ok(bgp_route(due, &api.bgp_routes().await?).lack(*absent)),
        State::Instance(due) => {
            return Ok(in_vpls(vpls::instance(due, &api.instances(vrf).await?)));
        }
        State::Pseudowire(due) => {
            return Ok(in_vpls(vpls::pseudowire(due, &api.pseudowires(vrf).await?)));
        }
        State::Mac(due) => return Ok(in_vpls(vpls::mac(due, &api.macs(vrf).await?))),
    };
    Ok(lack.map(|lack| format!("in VRF {vrf}, {lack}")))
}

/// The entries that an expectation names.
pub(super) struct Found {
    pub(super) name: String,
    /// For each, how it is not as it should be.
    pub(super) misfits: Vec<Option<String>>,
}

impl Found {
    /// One entry that fits is enough.
    pub(super) fn lack(self, absent: bool) -> Option<String> {
        let Self { name, misfits } = self;
        match (absent, misfits.is_empty()) {
            (true, true) => None,
            (true, false) => Some(format!("there should be no {name}")),
            (false, true) => Some(format!("there is no {name}")),
            (false, false) => {
                let misfits: BTreeSet<_> = misfits.into_iter().collect::<Option<_>>()?;
                Some(format!("{name} {}", Vec::from_iter(misfits).join(", or ")))
            }
        }
    }
}

fn mroute(due: &Mroute, vrf: &str, mroutes: &[v1::Mroute]) -> Found {
    let source = due.source.map_or(ANY_SOURCE.into(), |s| s.to_string());
    let group = due.group.to_string();
    let is_named = |m: &&v1::Mroute| m.vrf == vrf && m.source == source && m.group == group;
    let named = mroutes.iter().filter(is_named);
    Found {
        name: format!("({source}, {group})"),
        misfits: named.map(|mroute| misshapen(mroute, due)).collect(),
    }
}

fn misshapen(mroute: &v1::Mroute, due: &Mroute) -> Option<String> {
    let incoming = mroute.incoming.as_deref().unwrap_or("no interface");
    let outgoing = BTreeSet::from_iter(mroute.outgoing.iter().cloned());
    if let Some(due) = due.incoming.as_ref().filter(|&due| due != incoming) {
        Some(format!("comes in by {incoming}, not {due}"))
    } else if let Some(due) = due.outgoing.as_ref().filter(|&due| *due != outgoing) {
        Some(format!("leaves by {outgoing:?}, not {due:?}"))
    } else if let Some(misfit) = mismatch("proxy", mroute.proxy.as_ref(), due.proxy.map(or_none)) {
        Some(misfit)
    } else if let Some(misfit) = misplaced(mroute, due) {
        Some(misfit)
    } else if let Some(flag) = due.flags.iter().find(|&&flag| !has(mroute, flag)) {
        Some(format!("lacks the flag {flag}"))
    } else {
        let flag = due.without_flags.iter().find(|&&flag| has(mroute, flag))?;
        Some(format!("has the flag {flag}"))
    }
}

fn misplaced(mroute: &v1::Mroute, due: &Mroute) -> Option<String> {
    let reason = mroute.reason.as_deref().unwrap_or_default();
    match (due.installed, &due.reason) {
        (Some(true), _) if !mroute.installed => uninstalled(false, &mroute.reason),
        (Some(false), _) if mroute.installed => Some("is in the switch".to_owned()),
        (_, Some(due)) if !reason.contains(due) => {
            Some(format!("gives the reason {reason:?}, not {due:?}"))
        }
        _ => None,
    }
}

fn miscounted(due: usize, vrf: &str, mroutes: &[v1::Mroute]) -> Option<String> {
    let mroutes = mroutes.iter().filter(|mroute| mroute.vrf == vrf);
    let names = Vec::from_iter(mroutes.map(|m| format!("({}, {})", m.source, m.group)));
    let (count, names) = (names.len(), names.join(" "));
    (count != due).then(|| format!("there are {count} mroutes, not {due}: [{names}]"))
}

pub(super) fn has(mroute: &v1::Mroute, flag: Flag) -> bool {
    mroute.flags.contains(&flag.to_string())
}

fn unmapped(due: &RpMapping, rps: &[v1::Rp]) -> Option<String> {
    let RpMapping {
        groups,
        address,
        origin,
        bidir,
    } = *due;
    let is_due = |rp: &v1::Rp| {
        rp.groups == groups.to_string()
            && rp.address == address.to_string()
            && rp.origin == origin.to_string()
            && rp.bidir == bidir
    };
    let mode = if bidir { "bidirectional" } else { "sparse" };
    (!rps.iter().any(is_due))
        .then(|| format!("{address} is not the {mode} RP of {groups} by {origin}"))
}

/// An absent route is absent under a shorter prefix too.
fn route(due: &Route, absent: bool, routes: &[v1::Route]) -> Found {
    let is_named = |route: &&v1::Route| {
        let names =
            |prefix: Ipv4Net| prefix == due.prefix || absent && prefix.contains(&due.prefix);
        route.prefix.parse().is_ok_and(names)
    };
    let misfit = |route: &v1::Route| {
        mismatch("protocol", Some(&route.protocol), due.protocol)
            .or_else(|| mismatch("next hop", route.next_hop.as_ref(), due.next_hop))
            .or_else(|| uninstalled(route.installed, &route.reason))
    };
    Found {
        name: format!("route to {}", due.prefix),
        misfits: routes.iter().filter(is_named).map(misfit).collect(),
    }
}

fn bgp_route(due: &BgpRoute, routes: &[v1::BgpRoute]) -> Found {
    let is_named = |route: &&v1::BgpRoute| {
        route.family == due.family.to_string()
            && agrees(route.prefix.as_ref(), due.prefix)
            && agrees(route.pe.as_ref(), due.pe)
            && agrees(route.group.as_ref(), due.group)
            && agrees(route.neighbor.as_ref(), due.neighbor)
    };
    let misfit = |route: &v1::BgpRoute| {
        mismatch("next hop", Some(&route.next_hop), due.next_hop)
            .or_else(|| mismatch("Connector", route.connector.as_ref(), due.connector))
    };
    let clauses = [
        clause("to", due.prefix),
        clause("of", due.pe),
        clause("for", due.group),
        clause("from", due.neighbor),
    ];
    Found {
        name: format!("{} route{}", due.family, clauses.concat()),
        misfits: routes.iter().filter(is_named).map(misfit).collect(),
    }
}

fn mdt_peer(due: &MdtPeer, vrf: &str, mdts: &[v1::Mdt]) -> Found {
    let peers = mdts.iter().filter(|mdt| mdt.vrf == vrf);
    let peers = peers.flat_map(|mdt| &mdt.peers);
    let is_named = |peer: &&v1::MdtPeer| peer.address == due.address.to_string();
    let misfit = |peer: &v1::MdtPeer| {
        let is_wrong = Some(peer.wrong_encapsulation > 0);
        mismatch("pim-neighbor", Some(peer.pim_neighbor), due.pim_neighbor)
            .or_else(|| mismatch("wrong-encapsulation", is_wrong, due.wrong_encapsulation))
    };
    Found {
        name: format!("MDT peer {}", due.address),
        misfits: peers.filter(is_named).map(misfit).collect(),
    }
}

fn data_mdt(due: &DataMdt, mdts: &[v1::DataMdt]) -> Found {
    let DataMdt { source, group, .. } = due;
    let is_named = |mdt: &&v1::DataMdt| {
        mdt.source == source.to_string()
            && mdt.group == group.to_string()
            && agrees(Some(&mdt.root), due.root)
    };
    let is_in_use = matches!(
        due.state,
        Some(DataMdtState::Sending | DataMdtState::Joined)
    );
    let misfit = |mdt: &v1::DataMdt| {
        mismatch("state", Some(&mdt.state), due.state)
            .or_else(|| outside("P-group", mdt.p_group.parse().ok(), due.p_group))
            .or_else(|| uninstalled(mdt.installed || !is_in_use, &None))
    };
    Found {
        name: format!(
            "Data MDT of ({source}, {group}){}",
            clause("from", due.root)
        ),
        misfits: mdts.iter().filter(is_named).map(misfit).collect(),
    }
}

fn aggregate(due: &Aggregate, vpns: &[v1::AggregateVpn]) -> Found {
    let misfit = |vpn: &v1::AggregateVpn| {
        mismatch("tunnel", Some(&vpn.tunnel), due.tunnel)
            .or_else(|| mismatch("migrating", Some(vpn.migrating), due.migrating))
    };
    Found {
        name: "aggregate VPN".to_owned(),
        misfits: vpns.iter().map(misfit).collect(),
    }
}

fn member(due: &Member, members: &[v1::AggregateMember]) -> Found {
    let address = due.address.to_string();
    let named = members.iter().filter(|member| member.address == address);
    let misfits = named.map(|member| mismatch("joins", Some(&member.joins), due.joins));
    Found {
        name: format!("member {address}"),
        misfits: misfits.collect(),
    }
}

fn agrees(found: Option<&String>, due: Option<impl Display>) -> bool {
    due.is_none_or(|due| found == Some(&due.to_string()))
}

fn clause(preposition: &str, value: Option<impl Display>) -> String {
    value.map_or_else(String::new, |value| format!(" {preposition} {value}"))
}

pub(super) fn uninstalled(installed: bool, reason: &Option<String>) -> Option<String> {
    (!installed).then(|| format!("is not in the switch{}", because(reason)))
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;
    use crate::scenario::expect::{Joins, Tunnel};

    #[test]
    fn an_aggregate_vpn_and_its_members_must_be_as_described() {
        let vpns = [v1::AggregateVpn {
            tunnel: "shared-sm".to_owned(),
            ..Default::default()
        }];
        let lack =
            |tunnel, migrating| aggregate(&Aggregate { tunnel, migrating }, &vpns).lack(false);
        assert_eq!(lack(Some(Tunnel::SharedSm), Some(false)), None);
        assert!(lack(Some(Tunnel::Source), None).is_some());
        assert!(lack(None, Some(true)).is_some());

        let address = Ipv4Addr::new(10, 0, 0, 1);
        let members = [v1::AggregateMember {
            address: address.to_string(),
            joins: "tcp".to_owned(),
            ..Default::default()
        }];
        let lack = |joins| member(&Member { address, joins }, &members).lack(false);
        assert_eq!(lack(Some(Joins::Tcp)), None);
        assert!(lack(Some(Joins::Datagram)).is_some());
    }
}
