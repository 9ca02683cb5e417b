//! Checks what a phase does to a router while its streams flow.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;

use super::file::{self, Fault, within};
use super::{Port, RouterId, Scenario, phases, topology};

/// The lab waits no longer for anything.
const SECONDS: RangeInclusive<f64> = 0.01..=20.0;

#[derive(Debug)]
pub(crate) struct Disturbance {
    pub(crate) router: RouterId,
    pub(crate) blow: Blow,
    /// How soon after it every stream must flow again.
    pub(crate) back_within: Option<Duration>,
}

#[derive(Debug)]
pub(crate) enum Blow {
    /// Its controller gets SIGKILL. A standby takes over, or else it is started again.
    Kill { state: StateFate },
    /// Its switch gets SIGKILL, and is started again, empty.
    Reboot,
    /// A table of its switch is emptied behind the controller's back, and perhaps filled again.
    Tamper {
        table: String,
        lasting: Option<Duration>,
    },
    /// Its writes to the switch go wrong at random.
    Spoil { lasting: Duration },
    /// A cable is pulled from these ports, and put back.
    Flap { ports: Vec<Port>, lasting: Duration },
}

/// What becomes of a killed controller's memory.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum StateFate {
    #[default]
    Kept,
    Removed,
    Damaged,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Kill {
    router: Spanned<String>,
    #[serde(default)]
    state: StateFate,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Reboot {
    router: Spanned<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Tamper {
    router: Spanned<String>,
    table: String,
    seconds: Option<Spanned<f64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Spoil {
    router: Spanned<String>,
    seconds: Spanned<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Flap {
    port: Spanned<String>,
    seconds: Spanned<f64>,
}

impl Blow {
    /// The key that asks for it.
    pub(crate) fn verb(&self) -> &'static str {
        match self {
            Self::Kill { .. } => "kill",
            Self::Reboot => "reboot",
            Self::Tamper { .. } => "tamper",
            Self::Spoil { .. } => "spoil",
            Self::Flap { .. } => "flap",
        }
    }
}

impl Scenario {
    /// Whether some phase spoils this router's writes, for which they must pass through a proxy.
    pub(super) fn ever_spoils(&self, router: RouterId) -> bool {
        (self.disturbances()).any(|it| it.router == router && matches!(it.blow, Blow::Spoil { .. }))
    }

    pub(super) fn ever_flaps(&self, port: Port) -> bool {
        (self.disturbances())
            .any(|it| matches!(&it.blow, Blow::Flap { ports, .. } if ports.contains(&port)))
    }

    fn disturbances(&self) -> impl Iterator<Item = &Disturbance> {
        self.phases.iter().flat_map(|phase| &phase.disturbance)
    }
}

pub(super) fn resolve(
    scenario: &Scenario,
    phase: &file::Phase,
) -> Result<Option<Disturbance>, Fault> {
    let refuse = |cause| Err(Fault::at(&phase.name, cause));
    let mut blows = blows(scenario, phase)?;
    let back_within = any_duration("back-within", &phase.back_within)?;
    let Some((router, blow)) = blows.pop() else {
        return match back_within {
            Some(_) => refuse("back-within goes with kill, reboot, tamper, spoil or flap"),
            None => Ok(None),
        };
    };
    if !blows.is_empty() || phase.may_lose.is_some() {
        refuse("a phase has only one of kill, reboot, tamper, spoil, flap and may-lose")
    } else if phase.rate.is_none() {
        refuse("a phase that disturbs a router needs a rate")
    } else if phase.hitless && back_within.is_some() {
        refuse("a hitless phase loses nothing, so it has no back-within")
    } else {
        Ok(Some(Disturbance {
            router,
            blow,
            back_within,
        }))
    }
}

fn blows(scenario: &Scenario, phase: &file::Phase) -> Result<Vec<(RouterId, Blow)>, Fault> {
    let mut blows = Vec::new();
    if let Some(Kill { router, state }) = &phase.kill {
        blows.push((ours(scenario, router)?, Blow::Kill { state: *state }));
    }
    if let Some(Reboot { router }) = &phase.reboot {
        blows.push((ours(scenario, router)?, Blow::Reboot));
    }
    if let Some(tamper) = &phase.tamper {
        let table = tamper.table.clone();
        let lasting = any_duration("seconds", &tamper.seconds)?;
        let router = ours(scenario, &tamper.router)?;
        blows.push((router, Blow::Tamper { table, lasting }));
    }
    if let Some(Spoil { router, seconds }) = &phase.spoil {
        let lasting = duration(seconds)?;
        blows.push((ours(scenario, router)?, Blow::Spoil { lasting }));
    }
    if let Some(Flap { port, seconds }) = &phase.flap {
        let (ports, lasting) = (phases::cable(scenario, port)?, duration(seconds)?);
        let router = topology::port(scenario, port)?.router;
        blows.push((router, Blow::Flap { ports, lasting }));
    }
    Ok(blows)
}

fn ours(scenario: &Scenario, name: &Spanned<String>) -> Result<RouterId, Fault> {
    let router = topology::router(scenario, name.get_ref(), name)?;
    match scenario[router].config() {
        Some(_) => Ok(router),
        None => Err(Fault::at(name, format!("{name} has no mvpnd"))),
    }
}

fn any_duration(key: &str, written: &Option<Spanned<f64>>) -> Result<Option<Duration>, Fault> {
    Ok(within(key, written, SECONDS)?.map(Duration::from_secs_f64))
}

fn duration(seconds: &Spanned<f64>) -> Result<Duration, Fault> {
    Ok(any_duration("seconds", &Some(seconds.clone()))?.unwrap_or_default())
}
