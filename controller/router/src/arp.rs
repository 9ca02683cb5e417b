//! The MAC addresses of neighbours (RFC 826).
//!
//! The router finds them itself, on core links too. The kernel would resolve only the neighbours
//! that it talks to, and knows nothing of those that the switch forwards to.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::net::Ipv4Addr;
use std::ops::Bound::{Excluded, Unbounded};
use std::time::{Duration, Instant};

use ipnet::Ipv4Net;
use mvpn_pim::InterfaceId;
use mvpn_wire::MacAddr;

use crate::NextHop;
use crate::deadlines::Deadlines;

/// Below the usual five minutes of a bridge's MAC table, so that a quiet host is not flooded to.
const REACHABLE_TIME: Duration = Duration::from_secs(240);
/// RFC 1122 section 2.3.2.1: one request a second for a destination.
const PROBE_INTERVAL: Duration = Duration::from_secs(1);
const PROBES: u8 = 3;
/// Between requests for a gateway that does not answer.
const DEAD_GATEWAY_INTERVAL: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ArpEvent {
    /// Send a request.
    Probe(NextHop),
    /// The neighbour's MAC address was learned, changed or lost.
    Changed(NextHop),
    /// No route or tunnel leads through it any more.
    Unpinned(NextHop),
    /// Its entry is gone.
    Removed(NextHop),
}

#[derive(Debug, Default)]
struct Entry {
    mac: Option<MacAddr>,
    unanswered: u8,
    /// How many routes and tunnels lead through it. While any does, it is never given up.
    pins: usize,
}

#[derive(Debug, Default)]
pub(crate) struct ArpCache {
    entries: BTreeMap<NextHop, Entry>,
    population: HashMap<InterfaceId, usize>,
    timers: Deadlines<NextHop>,
    events: VecDeque<ArpEvent>,
}

impl ArpCache {
    /// Whether it has an entry, answered or not.
    pub(crate) fn knows(&self, neighbor: NextHop) -> bool {
        self.entries.contains_key(&neighbor)
    }

    /// How many entries an interface has.
    pub(crate) fn population(&self, interface: InterfaceId) -> usize {
        self.population.get(&interface).copied().unwrap_or(0)
    }

    pub(crate) fn mac(&self, neighbor: NextHop) -> Option<MacAddr> {
        self.entries.get(&neighbor)?.mac
    }

    /// Whether any route or tunnel leads through it.
    pub(crate) fn is_gateway(&self, neighbor: NextHop) -> bool {
        self.entries.get(&neighbor).is_some_and(|it| it.pins > 0)
    }

    /// The entries of one interface that are within `prefix`.
    pub(crate) fn within(
        &self,
        interface: InterfaceId,
        prefix: Ipv4Net,
    ) -> impl Iterator<Item = Ipv4Addr> {
        let at = |address| NextHop { interface, address };
        let entries = self
            .entries
            .range(at(prefix.network())..=at(prefix.broadcast()));
        entries.map(|(neighbor, _)| neighbor.address)
    }

    pub(crate) fn neighbors_after(&self, after: Option<NextHop>) -> impl Iterator<Item = NextHop> {
        let range = (after.map_or(Unbounded, Excluded), Unbounded);
        self.entries.range(range).map(|(&neighbor, _)| neighbor)
    }

    /// Forgets a neighbour's MAC address, and asks for it again.
    pub(crate) fn clear(&mut self, now: Instant, neighbor: NextHop) {
        if let Some(entry) = self.entries.get_mut(&neighbor) {
            entry.unanswered = 0;
            let changed = entry.mac.take().map(|_| ArpEvent::Changed(neighbor));
            self.events.extend(changed);
            self.timers.set(neighbor, Some(now));
        }
    }

    /// Moves one pin from a gateway to another.
    pub(crate) fn repin(&mut self, now: Instant, old: Option<NextHop>, new: Option<NextHop>) {
        if let Some(gateway) = new {
            self.entry(now, gateway).pins += 1;
        }
        if let Some(gateway) = old
            && let Some(entry) = self.entries.get_mut(&gateway)
        {
            entry.pins = entry.pins.saturating_sub(1);
            if entry.pins == 0 {
                self.events.push_back(ArpEvent::Unpinned(gateway));
            }
        }
    }

    /// Starts looking for a host, which the caller has found room for.
    pub(crate) fn resolve(&mut self, now: Instant, host: NextHop) {
        self.entry(now, host);
    }

    /// Notes the sender of an ARP packet, if it is a neighbour that we know or look for.
    pub(crate) fn confirm(&mut self, now: Instant, neighbor: NextHop, mac: MacAddr) {
        let Some(entry) = self.entries.get_mut(&neighbor) else {
            return;
        };
        entry.unanswered = 0;
        if entry.mac.replace(mac) != Some(mac) {
            self.events.push_back(ArpEvent::Changed(neighbor));
        }
        self.timers.set(neighbor, Some(now + REACHABLE_TIME));
    }

    /// Takes a neighbour to have this address still, and asks it at `check`.
    pub(crate) fn presume(&mut self, check: Instant, neighbor: NextHop, mac: MacAddr) {
        self.confirm(check, neighbor, mac);
        self.timers.set(neighbor, Some(check));
    }

    /// Forgets the neighbours on a link that has failed: others may be there when it returns.
    pub(crate) fn forget(&mut self, interface: InterfaceId) {
        let all = Ipv4Net::default();
        for address in self.within(interface, all).collect::<Vec<_>>() {
            self.remove(NextHop { interface, address });
        }
        self.population.remove(&interface);
    }

    pub(crate) fn remove(&mut self, neighbor: NextHop) {
        if let Some(entry) = self.entries.remove(&neighbor) {
            self.timers.set(neighbor, None);
            *self.population.entry(neighbor.interface).or_insert(1) -= 1;
            self.events
                .extend(entry.mac.map(|_| ArpEvent::Changed(neighbor)));
            self.events.push_back(ArpEvent::Removed(neighbor));
        }
    }

    fn entry(&mut self, now: Instant, neighbor: NextHop) -> &mut Entry {
        self.entries.entry(neighbor).or_insert_with(|| {
            *self.population.entry(neighbor.interface).or_default() += 1;
            self.timers.set(neighbor, Some(now));
            Entry::default()
        })
    }

    pub(crate) fn poll_timeout(&self) -> Option<Instant> {
        self.timers.next()
    }

    pub(crate) fn handle_timeout(&mut self, now: Instant) {
        while let Some(neighbor) = self.timers.pop_due(now) {
            let Some(entry) = self.entries.get_mut(&neighbor) else {
                continue;
            };
            let is_silent = entry.unanswered >= PROBES;
            if is_silent && entry.mac.take().is_some() {
                self.events.push_back(ArpEvent::Changed(neighbor));
            }
            if is_silent && entry.pins == 0 {
                self.remove(neighbor);
                continue;
            }
            entry.unanswered = entry.unanswered.saturating_add(1);
            let wait = if is_silent {
                DEAD_GATEWAY_INTERVAL
            } else {
                PROBE_INTERVAL
            };
            self.timers.set(neighbor, Some(now + wait));
            self.events.push_back(ArpEvent::Probe(neighbor));
        }
    }

    pub(crate) fn poll_event(&mut self) -> Option<ArpEvent> {
        self.events.pop_front()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MAC: MacAddr = MacAddr([2, 0, 0, 0, 0, 9]);

    fn host(number: u32) -> NextHop {
        NextHop {
            interface: InterfaceId(1),
            address: Ipv4Addr::from_bits(0x0a00_0000 + number),
        }
    }

    /// Runs the timers for `seconds`, and gives each event with the second that it came in.
    fn run(cache: &mut ArpCache, start: Instant, seconds: u64) -> Vec<(u64, ArpEvent)> {
        let mut events = Vec::new();
        for second in 0..=seconds {
            cache.handle_timeout(start + Duration::from_secs(second));
            events.extend(std::iter::from_fn(|| cache.poll_event()).map(|event| (second, event)));
        }
        events
    }

    #[test]
    fn a_host_that_falls_silent_is_asked_three_times_and_forgotten() {
        let (mut cache, start) = (ArpCache::default(), Instant::now());
        cache.resolve(start, host(1));
        cache.confirm(start, host(1), MAC);
        let (probe, changed) = (ArpEvent::Probe(host(1)), ArpEvent::Changed(host(1)));
        assert_eq!(
            run(&mut cache, start, 600),
            [
                (0, changed),
                (240, probe),
                (241, probe),
                (242, probe),
                (243, changed),
                (243, ArpEvent::Removed(host(1)))
            ]
        );
        assert_eq!((cache.entries.len(), cache.poll_timeout()), (0, None));
    }

    #[test]
    fn a_gateway_is_asked_for_until_no_route_uses_it() {
        let (mut cache, start) = (ArpCache::default(), Instant::now());
        cache.repin(start, None, Some(host(1)));
        let times: Vec<_> = run(&mut cache, start, 14)
            .iter()
            .map(|event| event.0)
            .collect();
        assert_eq!(times, [0, 1, 2, 3, 8, 13]);
        cache.repin(start, Some(host(1)), None);
        assert_eq!(
            run(&mut cache, start, 60),
            [
                (0, ArpEvent::Unpinned(host(1))),
                (18, ArpEvent::Removed(host(1)))
            ]
        );
        assert!(cache.entries.is_empty());
    }

    #[test]
    fn a_stranger_is_not_learned() {
        let mut cache = ArpCache::default();
        cache.confirm(Instant::now(), host(1), MAC);
        assert!(!cache.knows(host(1)));
    }
}
