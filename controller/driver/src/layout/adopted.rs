//! The last run's entries, read back as intents that can stand in for a refused change.

use mvpn_intent::{Intent, InterfaceId, Replica, Signal, Subject, Tunnel, TunnelPath, VrfId};

use super::Layout;
use super::replicas::Purpose;
use crate::entries::{Ending, Exit, Rpf};
use crate::ids::{LAST_INTERFACE, NONE};
use crate::ledger::Key;

type Outputs = (Vec<InterfaceId>, Vec<(Purpose, Replica)>);

impl Layout {
    /// The intents whose own entries are not in the switch as they should be.
    pub(crate) fn unwritten(&self) -> impl Iterator<Item = Intent> {
        let is_unwritten = |key: &Key| self.ledger.is_about_to_write(key);
        let placements = self.placements.iter();
        let differing = placements.filter(move |(_, it)| it.keys().any(is_unwritten));
        differing.map(|(subject, it)| it.intent(subject))
    }

    pub(crate) fn subjects(&self) -> impl Iterator<Item = Subject> {
        self.placements.iter().map(|(subject, _)| subject)
    }

    /// `latest`, with the outputs that its entry has in the switch. It takes nothing else from that
    /// entry, whose tunnel or leaf may be another VPN's by now.
    pub(crate) fn adopted(&self, latest: &Intent) -> Option<Intent> {
        let key = self.key_of(latest)?;
        let mut former = latest.clone();
        match &mut former {
            Intent::Flow {
                id,
                sites,
                tunnel,
                onward,
                ..
            } => {
                match self.argument(&key, "tunnel") {
                    Some(NONE) => *tunnel = None,
                    Some(held) if self.tunnels.value(held) != tunnel.as_ref() => return None,
                    _ => {}
                }
                let (interfaces, replicas) = self.outputs(&key, "site_set")?;
                let is_ours = |it: &InterfaceId| sites.contains(it) || self.is_in(*it, id.vrf);
                let to_peer = |(purpose, replica)| match purpose {
                    Purpose::Onward(peer) => Some((peer, replica)),
                    Purpose::Fanout | Purpose::Relay => None,
                };
                *onward = replicas.into_iter().map(to_peer).collect::<Option<_>>()?;
                *sites = interfaces.iter().all(is_ours).then(|| interfaces.clone())?;
            }
            Intent::Tree { branches, .. }
            | Intent::Rendezvous { branches, .. }
            | Intent::Tunnel {
                path: TunnelPath::Branches(branches),
                ..
            } => {
                let (interfaces, replicas) = self.outputs(&key, "core_set")?;
                let is_core = interfaces.iter().all(|&it| self.is_in(it, VrfId::GLOBAL));
                *branches = (is_core && replicas.is_empty()).then_some(interfaces)?;
            }
            Intent::Fanout { replicas, .. } | Intent::Relay { replicas, .. } => {
                let (_, held) = self.outputs(&key, "core_set")?;
                *replicas = held.into_iter().map(|(_, replica)| replica).collect();
            }
            _ => return None,
        }
        Some(former)
    }

    /// It needs no ids but a tunnel's own, so it serves an intent that could not be laid out.
    fn key_of(&self, intent: &Intent) -> Option<Key> {
        let (pipeline, rpf, signal) = (&self.pipeline, Rpf::Nothing, Signal::None);
        let of_tunnel = |tunnel| {
            let (core_set, label) = (NONE, None);
            let exit = Exit::Fanout { core_set, label };
            pipeline.tunnel_exit(self.tunnels.get(&tunnel)?, exit).ok()
        };
        let object = match *intent {
            Intent::Flow { id, .. } => pipeline.flow(id, rpf, NONE, NONE, signal).ok(),
            Intent::Tree { id, .. } => pipeline.tree(id, rpf, NONE, Ending::Nobody, signal).ok(),
            Intent::Tunnel { id, .. } => of_tunnel(id),
            Intent::Fanout { id, .. } => of_tunnel(Tunnel::Fanout(id)),
            Intent::Relay { id, .. } => pipeline.relay(id, NONE, NONE).ok(),
            Intent::Rendezvous { address, group, .. } => {
                pipeline.rendezvous(address, group, NONE, NONE).ok()
            }
            _ => None,
        };
        object.map(|(key, _)| key)
    }

    fn argument(&self, key: &Key, name: &str) -> Option<u16> {
        let call = self.ledger.held_action(key)?;
        self.pipeline.actions.iter().find_map(|action| {
            let mut arguments = action.widths().zip(action.arguments(call)?);
            let (_, value) = arguments.find(|((it, _), _)| *it == name)?;
            value.try_into().ok()
        })
    }

    /// The interfaces and replicas of the set that an entry names.
    fn outputs(&self, key: &Key, name: &str) -> Option<Outputs> {
        let (mut interfaces, mut replicas) = Outputs::default();
        let set = self.argument(key, name)?;
        if set != NONE {
            for copy in self.replication.set(set)? {
                match copy.instance.try_into().ok()? {
                    id @ ..=LAST_INTERFACE => interfaces.push(InterfaceId(id)),
                    id => replicas.push(*self.replicas.value(id)?),
                }
            }
        }
        Some((interfaces, replicas))
    }

    fn is_in(&self, interface: InterfaceId, vrf: VrfId) -> bool {
        let intent = self.intent(Subject::Interface(interface));
        matches!(intent, Some(Intent::Interface(_, attachment)) if attachment.vrf == vrf)
    }
}
