//! The switch itself, and the packets that it and the controller have discarded.

use std::collections::HashMap;
use std::time::Instant;

use futures_util::stream;
use mvpn_api::v1::{self, Filter};
use mvpn_driver::Usage;
use mvpn_router::Router;
use tonic::Status;

use super::baseline::counters;
use super::findings::{Message, RATE_INTERVAL, per_second};
use super::query::{By, Query};
use super::{Rows, Service};

impl Message for v1::Drop {
    fn counters(&mut self) -> Vec<(String, &mut u64)> {
        counters!(
            format!("drop {} {}", self.place, self.reason),
            self,
            packets
        )
    }
}

impl Service {
    pub(super) async fn switch(&self) -> Result<v1::Switch, Status> {
        let settings = self.handle.ask(|it| it.config().switch.clone()).await?;
        let (health, usage) = (self.handle.switch.health(), self.handle.switch.usage());
        let resource = |usage: Usage| v1::SwitchResource {
            kind: usage.resource.name().to_owned(),
            name: usage.name,
            used: usage.used as u64,
            capacity: usage.capacity as u64,
        };
        Ok(v1::Switch {
            address: settings.address,
            target: settings.target.to_string(),
            connected: health.connected,
            last_error: health.last_error,
            election_id: health.election_id.try_into().unwrap_or(u64::MAX),
            installed: health.totals.installed as u64,
            pending: health.totals.pending as u64,
            updates: health.updates,
            refused: health.totals.refused as u64,
            resources: usage.into_iter().map(resource).collect(),
        })
    }

    pub(super) async fn drops(&self, filter: Filter) -> Result<Rows<v1::Drop>, Status> {
        let has_rates = Query::parse(filter, &[By::Rate])?.rate;
        let (mut rows, mut failure) = self.read_drops().await?;
        if has_rates {
            let (before, earlier) = (Instant::now(), rows);
            let earlier: HashMap<_, _> = earlier
                .iter()
                .map(|it| ((&it.place, &it.reason), it.packets))
                .collect();
            tokio::time::sleep(RATE_INTERVAL).await;
            let later;
            (rows, later) = self.read_drops().await?;
            failure = failure.or(later);
            for row in &mut rows {
                let old = earlier.get(&(&row.place, &row.reason)).copied();
                let rate = per_second(old.unwrap_or(0), row.packets, before.elapsed());
                row.packets_per_second = rate.filter(|_| failure.is_none());
            }
        }
        for row in &mut rows {
            self.baseline.subtract_from(row);
        }
        let rows = rows.into_iter().filter(|row| row.packets > 0).map(Ok);
        Ok(Box::pin(stream::iter(rows.chain(failure.map(Err)))))
    }

    /// With the reason why the switch's are not among them, if they are not.
    pub(super) async fn read_drops(&self) -> Result<(Vec<v1::Drop>, Option<Status>), Status> {
        let (in_switch, failure) = match self.handle.switch.drops().await {
            Ok(counts) => (counts, None),
            Err(error) => (Vec::new(), Some(unreadable(error))),
        };
        let mut in_controller = self.handle.ask(Router::discards).await?;
        let lost = self.handle.switch.health().packets_lost;
        in_controller.insert("switch_connection".to_owned(), lost);

        let in_switch = in_switch.into_iter().map(|count| ("switch", count));
        let in_controller = in_controller.into_iter().map(|count| ("controller", count));
        let row = |(place, (reason, packets)): (&str, _)| v1::Drop {
            place: place.to_owned(),
            reason,
            packets,
            packets_per_second: None,
        };
        Ok((in_switch.chain(in_controller).map(row).collect(), failure))
    }
}

pub(super) fn unreadable(error: mvpn_driver::Error) -> Status {
    Status::failed_precondition(format!("cannot read the switch's counters: {error}"))
}
