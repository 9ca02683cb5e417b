//! Holding a router's VPLS instances against the scenario, and against what a phase expects.

use mvpn_api::v1::{VplsInstance, VplsMac, VplsPseudowire};
use tonic::Status;

use super::api::Api;
use super::expectation::{Found, uninstalled};
use super::mismatch::mismatch;
use crate::scenario::expect::{Instance, Mac, Pseudowire};
use crate::scenario::{RouterId, Scenario};

/// A VPLS is the routers that are configured with one route target and MTU.
pub(super) async fn pseudowires_lacking(
    scenario: &Scenario,
    router: RouterId,
    api: &Api,
) -> Result<Vec<String>, Status> {
    let mut lacks = Vec::new();
    for own in scenario[router].instances() {
        let wires = api.pseudowires(&own.name).await?;
        let others = scenario.router_ids().filter(|&other| other != router);
        let peers = others.map(|other| &scenario[other]).filter(|other| {
            let mut instances = other.instances().iter();
            instances.any(|it| (it.route_target, it.mtu) == (own.route_target, own.mtu))
        });
        for peer in peers.filter_map(|peer| peer.address()) {
            let state = Some("up".to_owned());
            let lack = pseudowire(&Pseudowire { peer, state }, &wires).lack(false);
            lacks.extend(lack.map(|lack| format!("in VPLS {}, {lack}", own.name)));
        }
    }
    Ok(lacks)
}

pub(super) fn instance(due: &Instance, instances: &[VplsInstance]) -> Found {
    let misfit = |it: &VplsInstance| {
        mismatch("macs", Some(it.macs), due.macs)
            .or_else(|| mismatch("mac-moves", Some(it.mac_moves), due.mac_moves))
            .or_else(|| mismatch("macs-refused", Some(it.macs_refused > 0), due.macs_refused))
    };
    Found {
        name: "bridge".to_owned(),
        misfits: instances.iter().map(misfit).collect(),
    }
}

pub(super) fn pseudowire(due: &Pseudowire, wires: &[VplsPseudowire]) -> Found {
    let named = wires.iter().filter(|wire| wire.pe == due.peer.to_string());
    let misfits = named.map(|wire| mismatch("state", Some(&wire.state), due.state.as_ref()));
    Found {
        name: format!("pseudowire to {}", due.peer),
        misfits: misfits.collect(),
    }
}

pub(super) fn mac(due: &Mac, macs: &[VplsMac]) -> Found {
    let named = macs.iter().filter(|it| it.mac == due.address.to_string());
    let misfit = |it: &VplsMac| {
        mismatch("place", Some(&it.place), due.place.as_ref())
            .or_else(|| uninstalled(it.installed, &it.reason))
    };
    Found {
        name: format!("address {}", due.address),
        misfits: named.map(misfit).collect(),
    }
}
