//! One run of the daemon: standing by, if it must, then being the router, and then its end.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use mvpn_driver::Switch;
use tokio::time::{Instant, sleep, timeout};

use crate::api::{Api, RouterListeners};
use crate::commit::Commits;
use crate::daemon::{Daemon, LINGER_TIME};
use crate::ending::{Ending, Endings};
use crate::handle::Handle;
use crate::host::Host;
use crate::launch::{self, Launch};
use crate::recall::{Recalled, recall};
use crate::reload::Reloads;
use crate::role::{Post, Primary, Role};
use crate::setup::Setup;
use crate::standby::{self, Mandate, Start};
use crate::tcp::{SocketOptions, Sockets};

/// A process that ends may let go of its lock a moment before its ports.
const PORT_PATIENCE: Duration = Duration::from_millis(500);
const PORT_POLL_PERIOD: Duration = Duration::from_millis(10);

/// Returns only after a goodbye, or if the router cannot start.
pub(crate) async fn run(launch: Launch, setup: Setup) -> anyhow::Result<()> {
    let (launch, post) = (Arc::new(launch), Post::new(&setup.config));
    let reloads = Reloads::watch()?;
    let mut endings = Endings::watch()?;
    // This fails if the same command already runs, and must do so before anything is changed.
    let mut api = Api::bind(&launch, &setup.config, &post, &endings.restart)?;

    let mandate = match Start::of(&launch, setup) {
        Start::Primary(mandate) => *mandate,
        Start::Standby(setup) => {
            api.serve();
            tokio::select! {
                mandate = standby::take_over(&launch, *setup, &post) => mandate?,
                ending = endings.next() => match ending {
                    Ending::Goodbye | Ending::Silent => return Ok(()),
                    Ending::Restart => {
                        sleep(LINGER_TIME).await;
                        launch::start_again(Role::Standby)
                    }
                },
            }
        }
    };
    let (mut daemon, commits) = start_router(&launch, mandate, &mut api).await?;
    tokio::spawn(reloads.serve(commits.clone()));

    let ending = tokio::select! {
        never = daemon.run() => match never {},
        ending = endings.next() => ending,
    };
    let kernel = tokio::select! {
        never = daemon.run() => match never {},
        kernel = commits.close() => kernel,
    };
    match ending {
        Ending::Goodbye => daemon.say_goodbye().await,
        Ending::Silent => {
            drop(api);
            launch::exit()
        }
        Ending::Restart => {
            // For the answer to whoever has asked.
            _ = timeout(LINGER_TIME, daemon.run()).await;
            launch::start_again(Role::Primary)
        }
    }
    if let Some(kernel) = kernel {
        kernel.tear_down().await;
    }
    Ok(())
}

async fn start_router(
    launch: &Launch,
    mandate: Mandate,
    api: &mut Api,
) -> anyhow::Result<(Daemon, Commits)> {
    let Mandate { setup, seat, state } = mandate;
    let (config, target, state) = (&setup.config, setup.target, state.map(Arc::new));
    // These fail if the router runs from another state directory, and so come before any change.
    let listeners = patiently(|| RouterListeners::bind(launch, config)).await?;
    let [bgp, pim] = [setup.bgp, SocketOptions::of_pim(config)].map(Arc::new);
    let bgp = patiently(|| Sockets::new(Arc::clone(&bgp))).await?;
    let pim = patiently(|| Sockets::new(Arc::clone(&pim))).await?;

    let seat = standby::hold(seat, &target);
    let Recalled {
        mut router,
        driver,
        estate,
        journal,
    } = recall(state.clone(), config, &target.program)?;
    tokio::spawn(journal.clone().mend());
    let (mut host, kernel) = Host::set_up(&router, estate, journal.clone()).await?;
    // BGP must not select before it can reach its next hops (RFC 4724 section 4.1).
    host.catch_up(&kernel, &mut router).await;
    let (commits, orders) =
        Commits::start(&launch.config, &setup.content, state.as_deref(), kernel);

    let store = {
        let journal = journal.clone();
        move |edits| journal.record(edits)
    };
    let seat = seat.await?;
    let (switch, from_switch) = Switch::start(seat, target.program, target.foreign, driver, store);
    let (handle, errands) = Handle::new(Arc::new(switch));
    let primary = Primary { handle, journal };
    let is_relearning = router.is_relearning();
    let daemon = Daemon::new(
        router,
        host,
        [bgp, pim],
        &primary,
        from_switch,
        orders,
        errands,
    );
    api.serve_router(listeners, primary, &commits);
    tracing::info!(address = %config.router.address, is_relearning, "started");
    Ok((daemon, commits))
}

async fn patiently<T>(bind: impl Fn() -> anyhow::Result<T>) -> anyhow::Result<T> {
    let is_in_use = |error: &anyhow::Error| {
        error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::AddrInUse)
    };
    let deadline = Instant::now() + PORT_PATIENCE;
    loop {
        match bind() {
            Err(error) if is_in_use(&error) && Instant::now() < deadline => {
                sleep(PORT_POLL_PERIOD).await
            }
            outcome => return outcome,
        }
    }
}
