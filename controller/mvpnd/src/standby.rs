//! Waiting to take over: first the switch, by election, and then the state directory, by its lock.
//!
//! The lock comes last and is let go last, so it also stands for Linux and the ports.

use std::io::{self, ErrorKind};
use std::time::Duration;

use mvpn_driver::{Seat, stand_by};
use nix::sys::signal::{Signal, kill};
use tokio::sync::oneshot;
use tokio::task::JoinError;
use tokio::time::{Instant, sleep};

use crate::commit;
use crate::launch::{self, Launch};
use crate::owner::{self, Identity};
use crate::role::{Post, Role, Wait};
use crate::setup::Setup;
use crate::storage::StateDirectory;
use crate::target::Target;

/// A primary that has been deposed for so long, and has not let go, is taken to hang.
const PATIENCE: Duration = Duration::from_secs(3);
const POLL_PERIOD: Duration = Duration::from_millis(10);

/// What a run needs to be the router.
pub(crate) struct Mandate {
    pub(crate) setup: Setup,
    pub(crate) seat: Seat,
    pub(crate) state: Option<StateDirectory>,
}

/// How a run begins.
pub(crate) enum Start {
    Primary(Box<Mandate>),
    Standby(Box<Setup>),
}

impl Start {
    /// A process that finds its router running stands by, whether it was told to or not.
    pub(crate) fn of(launch: &Launch, setup: Setup) -> Self {
        if launch.role == Role::Standby {
            return Self::Standby(setup.into());
        }
        let identity = Identity::of(&setup.config);
        let state = StateDirectory::open(&launch.state, &identity);
        if state.as_ref().is_err_and(is_busy) && !owner::is_stranger(&launch.state, &identity) {
            tracing::info!("another mvpnd runs this router");
            return Self::Standby(setup.into());
        }
        let mut options = setup.target.options.clone();
        options.election_id = launch.election_id.map_or(options.election_id, u128::from);
        let (seat, state) = (options.into(), usable(launch, state));
        Self::Primary(Mandate { setup, seat, state }.into())
    }
}

/// Is the switch's primary from now until the result is awaited, so that no standby takes a slow
/// start for a death. It has a task of its own, as a start also blocks.
pub(crate) fn hold(
    mut seat: Seat,
    target: &Target,
) -> impl Future<Output = Result<Seat, JoinError>> + use<> {
    let (program, foreign) = (Box::new(target.program.clone()), target.foreign);
    let (starting, started) = oneshot::channel::<()>();
    let holder = tokio::spawn(async move {
        if seat.hold(&program, foreign, started).await.is_err() {
            tracing::warn!("another controller is the switch's primary");
            launch::start_again(Role::Standby)
        }
        seat
    });
    async move {
        drop(starting);
        holder.await
    }
}

/// Changes nothing but the switch's primary, until the other process has to be ended.
pub(crate) async fn take_over(
    launch: &Launch,
    setup: Setup,
    post: &Post,
) -> anyhow::Result<Mandate> {
    let (target, identity) = (&setup.target, Identity::of(&setup.config));
    let configured = target.options.election_id;
    let mut options = target.options.clone();
    // Unless the operator says otherwise, it is lower than any that a primary can have.
    options.election_id = (launch.election_id).map_or(configured.saturating_sub(1), u128::from);
    tracing::info!(election_id = options.election_id, "standing by");

    let report = |news: Result<u128, &mvpn_driver::Error>| {
        post.set_wait(news.map_or_else(|error| Wait::Switch(error.to_string()), Wait::Vacancy));
    };
    let (seat, state) = loop {
        let (program, foreign) = (&target.program, target.foreign);
        let mut seat = stand_by(options.clone(), configured, program, foreign, report).await;
        tracing::info!(election_id = seat.election_id(), "taking over");
        post.set_wait(Wait::StateDirectory);
        tokio::select! {
            // Only the switch's primary may end another process.
            biased;
            () = seat.lost() => tracing::warn!("lost the switch while taking over"),
            state = seize(launch, &identity) => break (seat, usable(launch, state)),
        }
    };

    let setup = current_setup(launch, state.as_ref())?;
    if Identity::of(&setup.config) != identity {
        tracing::warn!("the configuration is now that of another router or switch");
        launch::start_again(Role::Standby);
    }
    Ok(Mandate { setup, seat, state })
}

/// The switch no longer listens to the holder, but Linux would, if it woke up.
async fn seize(launch: &Launch, identity: &Identity) -> io::Result<StateDirectory> {
    let mut deadline = Instant::now() + PATIENCE;
    loop {
        match StateDirectory::open(&launch.state, identity) {
            Err(error) if is_busy(&error) => sleep(POLL_PERIOD).await,
            outcome => return outcome,
        }
        if Instant::now() >= deadline {
            deadline = Instant::now() + PATIENCE;
            let holder = owner::find(&launch.state, identity);
            match holder.map(|process| (process.as_raw(), kill(process, Signal::SIGKILL))) {
                Some((process, Ok(()))) => {
                    tracing::warn!(process, "killed a deposed mvpnd that did not let go")
                }
                Some((process, Err(error))) => {
                    tracing::error!(process, %error, "cannot end the deposed mvpnd")
                }
                None => {
                    tracing::error!("cannot take over while another mvpnd has the state directory")
                }
            }
        }
    }
}

/// The primary may have committed since this process started. An edit that is under way must not
/// leave the switch without a controller.
fn current_setup(launch: &Launch, state: Option<&StateDirectory>) -> anyhow::Result<Setup> {
    Setup::read(&launch.config).or_else(|error| {
        let settled = state.and_then(commit::last_settled);
        let Some(Ok(setup)) = settled.map(|content| Setup::of("the last commit", content)) else {
            return Err(error);
        };
        let faults = format!("{error:#}").replace('\n', "; ");
        tracing::error!("took over with the last commit in place of the file: {faults}");
        Ok(setup)
    })
}

fn is_busy(error: &io::Error) -> bool {
    error.kind() == ErrorKind::ResourceBusy
}

/// A router is of more use without its state than not at all.
fn usable(launch: &Launch, state: io::Result<StateDirectory>) -> Option<StateDirectory> {
    let warn = |error: &_| {
        let directory = launch.state.display();
        tracing::warn!(%directory, %error, "cannot use the state directory; no history is stored, and a restart is cold");
    };
    state.inspect_err(warn).ok()
}
