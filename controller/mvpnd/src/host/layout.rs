//! What Linux should have for a router.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use ipnet::Ipv4Net;
use mvpn_config::{Config, Family};
use mvpn_linux::GatewayRoute;
use mvpn_router::{InterfaceId, Router, VrfId};
use mvpn_wire::MacAddr;

use super::offers::Offers;
use super::tenure::{Tenure, Wire};

/// The most that the far side of the core is trusted with.
const USUAL_MTU: u16 = 1500;

#[derive(Clone, Default)]
pub(crate) struct Layout {
    /// The global table, and the VRFs that name a namespace.
    pub(super) tables: BTreeMap<VrfId, Table>,
    /// Every interface. Those of the tables above have twins.
    pub(super) links: BTreeMap<InterfaceId, Link>,
    pub(super) statics: BTreeMap<Ipv4Net, GatewayRoute>,
}

#[derive(Clone)]
pub(super) struct Table {
    pub(super) tenure: Tenure,
    pub(super) name: String,
    pub(super) namespace: Option<String>,
    pub(super) vpn_link: Option<VpnWay>,
}

/// A namespace's way into the tunnels.
#[derive(Clone, Default)]
pub(super) struct VpnWay {
    pub(super) wire: Wire,
    pub(super) offers: Arc<Offers>,
    pub(super) mtu: u16,
}

#[derive(Clone)]
pub(super) struct Link {
    pub(super) wire: Wire,
    pub(super) name: String,
    pub(super) vrf: VrfId,
    /// What the router believed as the tenure began.
    pub(super) was_up: bool,
    pub(super) carrier: Option<String>,
    pub(super) mac: MacAddr,
    pub(super) mtu: u16,
    pub(super) address: Ipv4Net,
}

impl Layout {
    /// The layout of `router` as it is now. What it shares with this one keeps its tenure, and
    /// the other tenures of this one end.
    pub(super) fn succeed(&self, router: &Router) -> Self {
        let tables = self.next_tables(router);
        let next = Self {
            links: self.next_links(router, &tables),
            tables,
            statics: statics(router.config()),
        };
        for (id, table) in &self.tables {
            let heir = next.tables.get(id);
            end_unless(&table.tenure, heir.map(|it| &it.tenure));
            if let Some(link) = &table.vpn_link {
                let heir = heir.and_then(|it| it.vpn_link.as_ref());
                end_unless(&link.wire.tenure, heir.map(|it| &it.wire.tenure));
            }
        }
        for (id, link) in &self.links {
            let heir = next.links.get(id);
            end_unless(&link.wire.tenure, heir.map(|it| &it.wire.tenure));
        }
        next
    }

    fn next_tables(&self, router: &Router) -> BTreeMap<VrfId, Table> {
        let config = router.config();
        let namespaces: HashMap<_, _> = (config.vrfs.iter())
            .filter_map(|vrf| Some((vrf.name.as_str(), vrf.namespace.as_ref()?)))
            .collect();
        let is_labeled = (config.bgp.iter()).any(|bgp| bgp.speaks(Family::LabeledUnicast));
        let core = router.interfaces().filter(|link| link.is_core());
        let mtu = core.map(|link| link.mtu).fold(USUAL_MTU, u16::min) - router.unicast_overhead();

        let tables = router.tables().filter_map(|table| {
            let (id, name) = (table.id(), table.name());
            let namespace = match id == VrfId::GLOBAL {
                true => None,
                false => Some(*namespaces.get(name)?),
            };
            let is_same = |old: &&Table| old.name == name && old.namespace.as_ref() == namespace;
            let old = self.tables.get(&id).filter(is_same);
            let way = || old.and_then(|old| old.vpn_link.clone()).unwrap_or_default();
            let table = Table {
                tenure: old.map(|old| old.tenure.clone()).unwrap_or_default(),
                name: name.to_owned(),
                namespace: namespace.cloned(),
                vpn_link: (namespace.is_some() || is_labeled).then(|| VpnWay { mtu, ..way() }),
            };
            Some((id, table))
        });
        tables.collect()
    }

    fn next_links(
        &self,
        router: &Router,
        tables: &BTreeMap<VrfId, Table>,
    ) -> BTreeMap<InterfaceId, Link> {
        let carriers: HashMap<_, _> = (router.config().interfaces.iter())
            .filter_map(|given| Some((&given.name, given.carrier.as_ref()?)))
            .collect();
        let links = router.interfaces().map(|interface| {
            let vrf = interface.attachment.vrf;
            let [before, now] = [&self.tables, tables].map(|it| Some(&it.get(&vrf)?.tenure));
            let is_same = |old: &&Link| old.name == interface.name && old.vrf == vrf;
            let old = (self.links.get(&interface.id)).filter(|old| is_same(old) && before == now);
            let link = Link {
                wire: old.map(|old| old.wire.clone()).unwrap_or_default(),
                name: interface.name.clone(),
                vrf,
                was_up: old.map_or(interface.is_up, |old| old.was_up),
                carrier: carriers.get(&interface.name).map(|&name| name.clone()),
                mac: interface.attachment.mac,
                mtu: interface.mtu,
                address: interface.address,
            };
            (interface.id, link)
        });
        links.collect()
    }
}

/// The global static routes.
pub(super) fn statics(config: &Config) -> BTreeMap<Ipv4Net, GatewayRoute> {
    let global = config.routes.iter().filter(|route| route.vrf.is_none());
    let routes = global.map(|route| GatewayRoute {
        prefix: route.prefix,
        gateway: route.via,
        preferred_source: Some(config.router.address),
    });
    routes.map(|route| (route.prefix, route)).collect()
}

fn end_unless(tenure: &Tenure, heir: Option<&Tenure>) {
    if heir != Some(tenure) {
        tenure.end();
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;
    use crate::setup::Setup;

    /// Each of these routers gives its one VRF and its one site the same ids.
    fn router(vrf: &str, mtu: u16) -> Router {
        let text = format!(
            r#"version = 1
            router.address = "10.255.0.1"
            vrf = [{{ name = "{vrf}", rd = "65000:1", namespace = "site" }}]
            interface = [
              {{ name = "core0", port = 1, address = "10.0.1.1/30", mtu = {mtu} }},
              {{ name = "site0", port = 2, address = "10.0.2.1/30", vrf = "{vrf}" }},
            ]
            bgp.asn = 65000"#
        );
        let setup = Setup::of("pe.toml", text.into_bytes()).unwrap();
        let limits = setup.target.program.capacity().into();
        Router::new(&setup.config, limits, Instant::now(), 0)
    }

    fn ended(layout: &Layout) -> Vec<&str> {
        let mut tenures = Vec::new();
        for table in layout.tables.values() {
            tenures.push((table.name.as_str(), &table.tenure));
            tenures.extend(table.vpn_link.iter().map(|it| ("vpn", &it.wire.tenure)));
        }
        tenures.extend((layout.links.values()).map(|it| (it.name.as_str(), &it.wire.tenure)));
        tenures.retain(|(_, tenure)| tenure.has_ended());
        tenures.into_iter().map(|(name, _)| name).collect()
    }

    #[test]
    fn a_vpn_that_gets_anothers_ids_gets_none_of_its_links() {
        let first = Layout::default().succeed(&router("red", 1500));
        let second = first.succeed(&router("red", 1400));
        assert_eq!(ended(&first), [""; 0]);

        let third = second.succeed(&router("blue", 1400));
        assert!(third.tables.keys().eq(first.tables.keys()));
        assert!(third.links.keys().eq(first.links.keys()));
        assert_eq!(ended(&first), ["red", "vpn", "site0"]);
        assert_eq!(ended(&third), [""; 0]);
    }
}
