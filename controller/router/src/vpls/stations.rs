//! MAC learning, moves and ageing (RFC 4761 section 4.2).

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::time::Instant;

use mvpn_intent::{Arrival, Change, Intent, Subject, VrfId};
use mvpn_wire::MacAddr;

use crate::Router;
use crate::receive::Discard;
use crate::router::Timer;

const READINGS_PER_AGING: u32 = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Station {
    pub(crate) place: Arrival,
    pub(crate) last_seen: Instant,
    /// What the switch had counted at the last reading.
    frames: u64,
}

#[derive(Debug, Default)]
pub(crate) struct Stations {
    known: BTreeMap<MacAddr, Station>,
    pub(crate) moves: u64,
    pub(crate) refused: u64,
    /// The limit is logged once for each time that it is reached.
    is_full: bool,
}

impl Stations {
    pub(crate) fn len(&self) -> usize {
        self.known.len()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (MacAddr, &Station)> {
        self.after(None)
    }

    pub(crate) fn after(
        &self,
        after: Option<MacAddr>,
    ) -> impl Iterator<Item = (MacAddr, &Station)> {
        let range = (after.map_or(Unbounded, Excluded), Unbounded);
        self.known
            .range(range)
            .map(|(&mac, station)| (mac, station))
    }
}

impl Router {
    pub(super) fn learn(
        &mut self,
        now: Instant,
        instance: VrfId,
        mac: MacAddr,
        place: Arrival,
    ) -> Result<(), Discard> {
        let bridge = self
            .vpls
            .bridges
            .get_mut(&instance)
            .ok_or(Discard::WrongContext)?;
        if !mac.is_unicast() {
            return Err(Discard::Malformed);
        }
        let tunnel = match place {
            Arrival::Pe(pe) => Some(
                bridge
                    .pseudowires
                    .get(&pe)
                    .and_then(|it| it.tunnel)
                    .ok_or(Discard::UnknownSender)?,
            ),
            _ => None,
        };
        let (stations, limit) = (&mut bridge.stations, bridge.settings.mac_limit);
        if let Some(known) = stations.known.get_mut(&mac) {
            known.last_seen = now;
            if std::mem::replace(&mut known.place, place) == place {
                return Ok(());
            }
            stations.moves += 1;
        } else if stations.known.len() >= limit as usize {
            if !std::mem::replace(&mut stations.is_full, true) {
                tracing::warn!(vpls = %bridge.settings.name, limit, "learns no more MAC addresses");
            }
            stations.refused += 1;
            return Err(Discard::MacLimit);
        } else {
            stations.is_full = false;
            stations.known.insert(
                mac,
                Station {
                    place,
                    last_seen: now,
                    frames: 0,
                },
            );
        }
        self.changes.push_back(Change::Set(Intent::Station {
            instance,
            mac,
            place,
            tunnel,
        }));
        Ok(())
    }

    /// Asks for every station's count. One that the switch gives none for goes in the end as well.
    pub(crate) fn age_stations(&mut self, now: Instant, instance: VrfId) {
        let Some(aging) = self
            .vpls
            .bridges
            .get(&instance)
            .map(|it| it.settings.mac_aging)
        else {
            return;
        };
        self.forget_stations(instance, |station| now >= station.last_seen + aging * 2);
        let stations = self
            .vpls
            .bridges
            .get(&instance)
            .into_iter()
            .flat_map(|it| it.stations.iter());
        let subjects = stations
            .map(|(mac, _)| Subject::Station(instance, mac))
            .collect();
        self.request_readings(now, subjects);
        self.timers.set(
            Timer::Aging(instance),
            Some(now + aging / READINGS_PER_AGING),
        );
    }

    pub(crate) fn read_station(&mut self, now: Instant, subject: Subject, frames: u64) {
        if let Subject::Station(instance, mac) = subject
            && let Some(bridge) = self.vpls.bridges.get_mut(&instance)
            && let Some(station) = bridge.stations.known.get_mut(&mac)
        {
            if std::mem::replace(&mut station.frames, frames) != frames {
                station.last_seen = now;
            } else if now >= station.last_seen + bridge.settings.mac_aging {
                bridge.stations.known.remove(&mac);
                self.changes.push_back(Change::Remove(subject));
            }
        }
    }

    pub(crate) fn forget_station(&mut self, instance: VrfId, mac: MacAddr) {
        if let Some(bridge) = self.vpls.bridges.get_mut(&instance)
            && bridge.stations.known.remove(&mac).is_some()
        {
            let subject = Subject::Station(instance, mac);
            self.changes.push_back(Change::Remove(subject));
        }
    }

    pub(super) fn forget_stations_at(&mut self, instance: VrfId, place: Arrival) {
        self.forget_stations(instance, |station| station.place == place);
    }

    fn forget_stations(&mut self, instance: VrfId, is_gone: impl Fn(&Station) -> bool) {
        if let Some(bridge) = self.vpls.bridges.get_mut(&instance) {
            let gone = bridge
                .stations
                .known
                .extract_if(.., |_, station| is_gone(station));
            self.changes
                .extend(gone.map(|(mac, _)| Change::Remove(Subject::Station(instance, mac))));
        }
    }
}
