//! Hands the router's events to those who watch, without ever waiting for them.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};
use std::time::SystemTime;

use mvpn_router::{Event, Router};
use tokio::sync::Notify;

use crate::lock;

pub(crate) const MAX_MONITORS: usize = 16;
/// For each monitor. The earliest events are kept, as the cause of a flood comes before it.
const QUEUE_LEN: usize = 8192;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum News {
    Event(Event),
    /// So many events had no room here.
    Missed(u64),
}

#[derive(Clone, Default)]
pub(crate) struct Monitors(Arc<Mutex<Vec<Weak<Monitor>>>>);

/// It is served for as long as anything holds it.
pub(crate) struct Monitor {
    /// Asked before an event is queued, so that a flood of other events costs none of these.
    wants: Box<dyn Fn(&Event) -> bool + Send + Sync>,
    queue: Mutex<VecDeque<(SystemTime, News)>>,
    filled: Notify,
}

impl Monitors {
    /// `None` if there are too many.
    pub(crate) fn add(
        &self,
        wants: impl Fn(&Event) -> bool + Send + Sync + 'static,
    ) -> Option<Arc<Monitor>> {
        let mut all = lock(&self.0);
        all.retain(|monitor| monitor.strong_count() > 0);
        (all.len() < MAX_MONITORS).then(|| {
            let monitor = Arc::new(Monitor {
                wants: Box::new(wants),
                queue: Mutex::default(),
                filled: Notify::new(),
            });
            all.push(Arc::downgrade(&monitor));
            monitor
        })
    }

    /// The event loop calls this after each event.
    pub(crate) fn follow(&self, router: &mut Router) {
        let monitors = Vec::from_iter(lock(&self.0).iter().filter_map(Weak::upgrade));
        router.set_watched(!monitors.is_empty());
        while let Some(event) = router.poll_event() {
            for monitor in monitors.iter().filter(|it| (it.wants)(&event)) {
                monitor.push(&event);
            }
        }
    }
}

impl Monitor {
    pub(crate) async fn next(&self) -> (SystemTime, News) {
        loop {
            if let Some(news) = lock(&self.queue).pop_front() {
                return news;
            }
            self.filled.notified().await;
        }
    }

    fn push(&self, event: &Event) {
        let mut queue = lock(&self.queue);
        let length = queue.len();
        match queue.back_mut() {
            // A gap lasts until there is ample room, or every other line would tell of one.
            Some((_, News::Missed(count))) if length > QUEUE_LEN / 2 => *count += 1,
            _ if length >= QUEUE_LEN => queue.push_back((SystemTime::now(), News::Missed(1))),
            _ => queue.push_back((SystemTime::now(), News::Event(event.clone()))),
        }
        self.filled.notify_one();
    }
}
