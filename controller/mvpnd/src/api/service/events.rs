//! The router's events as a stream of API messages.

use std::time::SystemTime;

use futures_util::{StreamExt, stream};
use mvpn_api::v1;
use mvpn_router::{Event, EventKind};
use tonic::Status;

use super::query::{By, invalid};
use super::rows::text;
use super::{Rows, Service};
use crate::monitor::{MAX_MONITORS, News};

/// The kind of the stream's news of itself.
const MONITOR: &str = "monitor";

impl Service {
    pub(super) async fn events(
        &self,
        request: v1::MonitorRequest,
    ) -> Result<Rows<v1::Event>, Status> {
        let kinds = request.kinds.iter().map(|name| kind(name));
        let kinds = kinds.collect::<Result<Vec<_>, _>>()?;
        // The event loop looks at these for every event, so there must be few.
        let is_chosen = |kind: &_| kinds.is_empty() || kinds.contains(kind);
        let kinds = Vec::from_iter(EventKind::ALL.into_iter().filter(is_chosen));
        let fields = &[By::Vpn, By::Interface, By::Group, By::Source, By::Neighbor];
        let query = self
            .query(request.filter.unwrap_or_default(), fields)
            .await?;
        let wants = move |event: &Event| {
            kinds.contains(&event.kind)
                && query.admits_vrf(event.vrf.as_deref())
                && query.admits_interface(&event.interface)
                && query.admits_group(event.group)
                && query.admits_source(event.source)
                && query.admits_neighbor(event.neighbor)
        };
        let monitor = self.handle.monitors.add(wants).ok_or_else(|| {
            Status::resource_exhausted(format!("{MAX_MONITORS} monitors are running already"))
        })?;
        self.handle
            .act(|router, _| router.set_watched(true))
            .await?;

        let started = stream::iter([Ok(bare(SystemTime::now(), MONITOR, "started"))]);
        let later = stream::unfold(monitor, |monitor| async {
            let (time, news) = monitor.next().await;
            Some((Ok(message(time, news)), monitor))
        });
        Ok(Box::pin(started.chain(later)))
    }
}

fn kind(name: &str) -> Result<EventKind, Status> {
    let found = EventKind::ALL.into_iter().find(|kind| kind.name() == name);
    let names = || EventKind::ALL.map(EventKind::name).join(", ");
    found.ok_or_else(|| invalid(name, &format!("one of {}", names())))
}

fn message(time: SystemTime, news: News) -> v1::Event {
    match news {
        News::Missed(count) => v1::Event {
            missed: Some(count),
            ..bare(time, MONITOR, "missed")
        },
        News::Event(event) => v1::Event {
            vrf: event.vrf,
            interface: event.interface,
            neighbor: text(event.neighbor),
            source: text(event.source),
            group: text(event.group),
            prefix: text(event.prefix),
            detail: event.detail,
            ..bare(time, event.kind.name(), event.state)
        },
    }
}

fn bare(time: SystemTime, kind: &str, state: &str) -> v1::Event {
    v1::Event {
        // An earlier time has no such form.
        time: humantime::format_rfc3339_millis(time.max(SystemTime::UNIX_EPOCH)).to_string(),
        kind: kind.to_owned(),
        state: state.to_owned(),
        ..Default::default()
    }
}
