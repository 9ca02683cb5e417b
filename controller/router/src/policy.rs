//! How each VRF's packets enter and leave tunnels (draft-rosen-vpn-mcast-07 sections 5.7 to 5.10).

use std::net::Ipv4Addr;

use mvpn_config::{self as config, AggregateTunnel, Config};
use mvpn_intent::{Change, DscpModel, Encapsulation, Intent, VpnPolicy, VrfId};

use crate::Router;
use crate::receive::Discard;

const IP_IN_IP_OVERHEAD: u16 = 20;
const GRE_OVERHEAD: u16 = 24;
/// GRE and a label. To the RP of a shared tree, a Register holds those.
const AGGREGATE_OVERHEAD: u16 = 28;
const REGISTERED_OVERHEAD: u16 = AGGREGATE_OVERHEAD + 28;
const ETHERNET_MTU: u16 = 1500;
/// For each multicast domain.
const MAX_MISMATCHED_PES: usize = 1024;

fn vpn_policy(core_mtu: u16, vrf: &config::Vrf, unicast_overhead: u16) -> VpnPolicy {
    let (encapsulation, overhead) = match vrf.mdt.as_ref().map(|mdt| mdt.encapsulation) {
        Some(config::Encapsulation::IpInIp) => (Encapsulation::IpInIp, IP_IN_IP_OVERHEAD),
        _ => (Encapsulation::Gre, GRE_OVERHEAD),
    };
    let mdt_mtu = vrf
        .mdt
        .as_ref()
        .map(|mdt| mdt.mtu.unwrap_or(core_mtu - overhead));
    let aggregate_mtu = vrf.aggregate.as_ref().map(|given| {
        let overhead = match given.tunnel {
            AggregateTunnel::SharedTree => REGISTERED_OVERHEAD,
            _ => AGGREGATE_OVERHEAD,
        };
        given.mtu.unwrap_or(core_mtu - overhead)
    });
    let multicast_mtu = mdt_mtu.into_iter().chain(aggregate_mtu).min();
    VpnPolicy {
        encapsulation,
        dscp: match vrf.dscp {
            config::DscpModel::Uniform => DscpModel::Uniform,
            config::DscpModel::Pipe => DscpModel::Pipe(vrf.pipe_dscp),
        },
        multicast_mtu: multicast_mtu.unwrap_or(core_mtu - overhead),
        unicast_mtu: vrf.unicast_mtu.unwrap_or(core_mtu - unicast_overhead),
    }
}

/// The longest packet that the router itself sends across the VPNs. It assumes no more than
/// Ethernet's usual MTU, as the far side of the core is not known.
pub(crate) fn control_mtu(config: &Config, unicast_overhead: u16) -> u16 {
    let core_mtu = core_mtu(config);
    let policies = config
        .vrfs
        .iter()
        .map(|vrf| vpn_policy(core_mtu, vrf, unicast_overhead));
    let mtus = policies.flat_map(|policy| [policy.multicast_mtu, policy.unicast_mtu]);
    mtus.fold(ETHERNET_MTU - GRE_OVERHEAD.max(unicast_overhead), u16::min)
}

pub(crate) fn core_mtu(config: &Config) -> u16 {
    let core = config.interfaces.iter().filter(|link| link.vrf.is_none());
    core.map(|link| link.mtu).min().unwrap_or(ETHERNET_MTU)
}

impl Router {
    pub(crate) fn set_policy(&mut self, id: VrfId, vrf: &config::Vrf, core_mtu: u16) {
        let policy = vpn_policy(core_mtu, vrf, self.transport.overhead());
        if self.policies.insert(id, policy) != Some(policy) {
            self.changes.push_back(Change::Set(Intent::Vpn(id, policy)));
        }
    }

    /// Section 5.7.4: the PEs of a domain must agree. One that does not is named to the operator.
    pub(crate) fn check_encapsulation(
        &mut self,
        vrf: VrfId,
        pe: Ipv4Addr,
        used: Encapsulation,
    ) -> Result<(), Discard> {
        let group = self.vrfs.get(&vrf).and_then(|vrf| vrf.default_group);
        let domain = group.and_then(|group| self.domains.get_mut(&group));
        let (Some(domain), Some(policy)) = (domain, self.policies.get(&vrf)) else {
            return Err(Discard::WrongContext);
        };
        let mismatched = &mut domain.mismatched;
        if used == policy.encapsulation {
            mismatched.remove(&pe);
            return Ok(());
        }
        if let Some(packets) = mismatched.get_mut(&pe) {
            *packets += 1;
        } else if mismatched.len() < MAX_MISMATCHED_PES {
            tracing::warn!(%pe, group = ?group, ?used, ours = ?policy.encapsulation, "a PE uses the other encapsulation");
            mismatched.insert(pe, 1);
        }
        Err(Discard::WrongEncapsulation)
    }
}
