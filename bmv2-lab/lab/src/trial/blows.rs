//! Dealing a router a blow, and waiting until the routers say that they are over it.

use std::fs;
use std::time::Duration;

use anyhow::Context;
use nix::sys::signal::Signal;
use tokio::time::{Instant, sleep};

use super::goal::Goal;
use super::steady::Halt;
use super::survey::{Routers, patiently};
use super::{ASK_INTERVAL, PATIENCE};
use crate::meddling::Tamper;
use crate::network::{Crew, Part, Plugs, Seat};
use crate::report::Failure;
use crate::sandbox::NodeFiles;
use crate::scenario::{Blow, Disturbance, Phase, RouterId, Scenario, StateFate};

/// A killed controller stays away for this long, so that its neighbours must notice.
const DOWNTIME: Duration = Duration::from_millis(250);
const KNOCK_INTERVAL: Duration = Duration::from_millis(5);
/// How many surveys in a row must find nothing lacking.
const CALM_SURVEYS: usize = 4;

const PRIMARY: &str = "primary";
const STANDBY: &str = "standby";

/// The parts of a trial that are not busy sending.
pub(super) struct Hands<'t> {
    pub(super) scenario: &'t Scenario,
    pub(super) phase: &'t Phase,
    pub(super) routers: &'t Routers<'t>,
    pub(super) crew: &'t Crew,
    pub(super) plugs: &'t Plugs,
}

impl Hands<'_> {
    /// Returns the moment from which it was up to the routers.
    pub(super) async fn strike(&self, disturbance: &Disturbance) -> Result<Instant, Halt> {
        let router = disturbance.router;
        match &disturbance.blow {
            Blow::Kill { state } => return self.kill(router, *state).await,
            Blow::Reboot => return self.reboot(router).await,
            Blow::Tamper { table, lasting } => {
                let (node, began) = (&self.scenario[router].name, Instant::now());
                let command = Tamper::command(node, table, *lasting)?;
                self.crew.run(node, router, command).await?;
                return Ok(began);
            }
            Blow::Spoil { lasting } => {
                sleep(*lasting).await;
                self.crew.signal(router, Part::Proxy, Signal::SIGUSR2)?;
            }
            Blow::Flap { ports, lasting } => {
                for &port in ports {
                    self.plugs.pull(port).await?;
                }
                sleep(*lasting).await;
                let began = Instant::now();
                for &port in ports {
                    self.plugs.insert(port).await?;
                }
                return Ok(began);
            }
        }
        Ok(Instant::now())
    }

    /// Returns when BGP is up again, and the routers' state has stayed as the phase expects.
    pub(super) async fn await_calm(&self) -> Result<(), Halt> {
        let (given_up, mut calm) = (Instant::now() + PATIENCE, 0);
        while calm < CALM_SURVEYS {
            sleep(ASK_INTERVAL).await;
            let goal = match calm {
                0 => Goal::BgpEstablished,
                _ => Goal::Trees(self.phase),
            };
            let lacks = self.routers.survey(goal).await.lacks(self.scenario);
            calm = if lacks.is_empty() { calm + 1 } else { 0 };
            if calm == 0 && Instant::now() > given_up {
                return Err(Halt::Unmet(lacks));
            }
        }
        Ok(())
    }

    async fn kill(&self, router: RouterId, state: StateFate) -> Result<Instant, Halt> {
        let (victim, began) = (self.crew.primary(router), Instant::now());
        self.crew.kill(router, Part::Controller(victim)).await?;
        let journal = NodeFiles::of(&self.scenario[router].name).journal();
        let done = match state {
            StateFate::Kept => Ok(()),
            StateFate::Removed => fs::remove_file(&journal),
            StateFate::Damaged => fs::write(&journal, "not a journal"),
        };
        done.with_context(|| format!("cannot get at {}", journal.display()))?;

        let restart = || (self.crew).start(self.scenario, router, Part::Controller(victim));
        if self.scenario[router].has_standby {
            self.crew.set_primary(router, victim.other());
            self.await_role(router, victim.other(), PRIMARY).await?;
            restart()?;
            self.await_role(router, victim, STANDBY).await?;
            // The one that came back must not have unseated it.
            self.await_role(router, victim.other(), PRIMARY).await?;
        } else {
            sleep(DOWNTIME).await;
            restart()?;
            self.await_role(router, victim, PRIMARY).await?;
        }
        Ok(began)
    }

    /// Returns the last moment at which the new switch was known not to listen.
    async fn reboot(&self, router: RouterId) -> Result<Instant, Halt> {
        self.crew.kill(router, Part::Switch).await?;
        sleep(DOWNTIME).await;
        let (started, mut deaf_at) = (Instant::now(), Instant::now());
        self.crew.start(self.scenario, router, Part::Switch)?;
        loop {
            let now = Instant::now();
            if self.crew.switch_listens(self.scenario, router)? {
                return Ok(deaf_at);
            }
            if now > started + PATIENCE {
                return Err(unmet(self.scenario, router, "its switch does not listen"));
            }
            deaf_at = now;
            sleep(KNOCK_INTERVAL).await;
        }
    }

    async fn await_role(&self, router: RouterId, seat: Seat, role: &str) -> Result<(), Halt> {
        await_role(self.scenario, self.routers, router, seat, role).await
    }
}

/// Starts the standbys, now that each has a primary to stand by.
pub(super) async fn seat_standbys(
    scenario: &Scenario,
    routers: &Routers<'_>,
    crew: &Crew,
) -> Result<(), Halt> {
    let guarded = || scenario.router_ids().filter(|&id| scenario[id].has_standby);
    for router in guarded() {
        crew.start(scenario, router, Part::Controller(Seat::Second))?;
    }
    for router in guarded() {
        await_role(scenario, routers, router, Seat::Second, STANDBY).await?;
    }
    Ok(())
}

/// Returns when a controller has this role, and is not relearning.
async fn await_role(
    scenario: &Scenario,
    routers: &Routers<'_>,
    router: RouterId,
    seat: Seat,
    role: &str,
) -> Result<(), Halt> {
    let given_up = Instant::now() + PATIENCE;
    loop {
        let lack = match patiently(routers.api_of(router, seat).system()).await {
            Ok(system) if system.role != role => format!("mvpnd is {}, not {role}", system.role),
            Ok(system) if system.relearning => "mvpnd is still relearning".to_owned(),
            Ok(_) => return Ok(()),
            Err(silence) => silence,
        };
        if Instant::now() > given_up {
            return Err(unmet(scenario, router, &lack));
        }
        sleep(ASK_INTERVAL).await;
    }
}

fn unmet(scenario: &Scenario, router: RouterId, lack: &str) -> Halt {
    let what = format!("{}: {lack}", scenario[router].name);
    Halt::Unmet(vec![Failure::at([router], what)])
}
