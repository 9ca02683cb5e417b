//! Whether the router does its work, from a few checks that an operator would make first.

use std::fmt::Display;
use std::time::Duration;

use mvpn_api::v1::{HealthCheck, HealthReport};
use mvpn_bgp::State;
use mvpn_router::Router;
use tokio::time::timeout;

use crate::role::{Post, Primary, Role, Wait};

/// An event loop that takes longer is about to lose its neighbours.
const ANSWER_TIME: Duration = Duration::from_secs(5);
const NAMES_SHOWN: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Ok,
    /// Some traffic may suffer. A restart would not help.
    Degraded,
    Down,
}

impl Status {
    pub(crate) const ALL: [Self; 3] = [Self::Ok, Self::Degraded, Self::Down];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Degraded => "degraded",
            Self::Down => "down",
        }
    }
}

pub(crate) struct Check {
    pub(crate) name: &'static str,
    pub(crate) status: Status,
    detail: String,
}

impl Check {
    fn new(name: &'static str, status: Status, detail: impl Into<String>) -> Self {
        let detail = detail.into();
        Self {
            name,
            status,
            detail,
        }
    }
}

pub(crate) struct Health {
    pub(crate) role: Role,
    pub(crate) checks: Vec<Check>,
}

impl Health {
    pub(crate) async fn of(post: &Post) -> Self {
        let (role, checks) = match post.primary() {
            Some(primary) => (Role::Primary, Self::of_primary(primary).await),
            None => (Role::Standby, Self::of_standby(post.wait())),
        };
        Self { role, checks }
    }

    /// It is well if it could take over.
    fn of_standby(wait: Wait) -> Vec<Check> {
        let standby = Check::new("role", Status::Ok, "standby");
        match wait {
            Wait::Switch(reason) => vec![standby, Check::new("switch", Status::Down, reason)],
            Wait::Vacancy(primary) => {
                let detail = format!("connected; the primary's election id is {primary}");
                vec![standby, Check::new("switch", Status::Ok, detail)]
            }
            Wait::StateDirectory => vec![
                Check::new("role", Status::Degraded, "standby, taking over"),
                Check::new("switch", Status::Ok, "connected"),
            ],
        }
    }

    async fn of_primary(Primary { handle, journal }: &Primary) -> Vec<Check> {
        let look = handle.ask(|router| [role(router), interfaces(router), bgp(router)]);
        let (status, detail, of_router) = match timeout(ANSWER_TIME, look).await {
            Ok(Ok(checks)) => (Status::Ok, "responding", Some(checks)),
            Ok(Err(_)) => (Status::Down, "stopping", None),
            Err(_) => (Status::Down, "not responding", None),
        };
        let switch = handle.switch.health();
        let mut checks = vec![
            Check::new("protocols", status, detail),
            connection(&switch),
            entries(&switch),
            match journal.fault() {
                Some(fault) => Check::new("journal", Status::Degraded, fault),
                None => Check::new("journal", Status::Ok, "written"),
            },
        ];
        checks.extend(of_router.into_iter().flatten());
        checks
    }

    pub(crate) fn status(&self) -> Status {
        let each = self.checks.iter().map(|check| check.status);
        each.max().unwrap_or(Status::Ok)
    }

    pub(crate) fn report(self) -> HealthReport {
        let row = |check: Check| HealthCheck {
            name: check.name.to_owned(),
            status: check.status.name().to_owned(),
            detail: check.detail,
        };
        HealthReport {
            status: self.status().name().to_owned(),
            role: self.role.name().to_owned(),
            checks: self.checks.into_iter().map(row).collect(),
        }
    }
}

fn connection(switch: &mvpn_driver::Health) -> Check {
    match (switch.connected, &switch.last_error) {
        (true, _) => Check::new("switch", Status::Ok, "connected"),
        (false, Some(error)) => Check::new("switch", Status::Down, error),
        (false, None) => Check::new("switch", Status::Down, "connecting"),
    }
}

fn entries(switch: &mvpn_driver::Health) -> Check {
    let totals = &switch.totals;
    let status = match totals.refused {
        0 => Status::Ok,
        _ => Status::Degraded,
    };
    let detail = format!(
        "{} installed, {} pending, {} refused",
        totals.installed, totals.pending, totals.refused
    );
    Check::new("entries", status, detail)
}

/// While it relearns, what flowed goes on, but nothing new reaches the switch.
fn role(router: &Router) -> Check {
    match router.is_relearning() {
        true => Check::new("role", Status::Degraded, "primary, relearning"),
        false => Check::new("role", Status::Ok, "primary"),
    }
}

fn interfaces(router: &Router) -> Check {
    let each = router.interfaces().map(|link| (&link.name, link.is_up));
    all_of("interfaces", "up", each)
}

fn bgp(router: &Router) -> Check {
    let neighbors = router.bgp().into_iter().flat_map(|bgp| bgp.neighbors());
    let each = neighbors.map(|it| (it.address, it.state == State::Established));
    all_of("bgp", "established", each)
}

/// Degraded unless each of them is well.
fn all_of(
    name: &'static str,
    well: &str,
    each: impl Iterator<Item = (impl Display, bool)>,
) -> Check {
    let (good, bad): (Vec<_>, Vec<_>) = each.partition(|&(_, is_well)| is_well);
    let count = format!("{} of {} {well}", good.len(), good.len() + bad.len());
    if bad.is_empty() {
        return Check::new(name, Status::Ok, count);
    }
    let shown = bad.iter().take(NAMES_SHOWN);
    let names = Vec::from_iter(shown.map(|(name, _)| name.to_string())).join(", ");
    let more = if bad.len() > NAMES_SHOWN { ", ..." } else { "" };
    Check::new(
        name,
        Status::Degraded,
        format!("{count}; not {names}{more}"),
    )
}
