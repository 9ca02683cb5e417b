//! Becoming the switch's primary controller, and waiting for that as a standby.
//!
//! bmv2 and the embedded switch make the highest connected election id primary. A server of
//! P4Runtime 1.3 promotes nobody, and wants an id no lower than any that it has seen. Claiming a
//! higher one serves both, and keeps the former primary from unseating its successor.

use std::pin::pin;
use std::time::Duration;

use mvpn_p4runtime::{Client, Event, Options, PacketIn, Role, Session};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use crate::loader::Loader;
use crate::{Error, ForeignPipeline, Program};

/// Leaves a primary time to connect again, as after the switch's restart.
const VACANCY: Duration = Duration::from_secs(1);
pub(crate) const RECONNECT_DELAY: Duration = Duration::from_millis(250);
/// While nothing listens. It adds to the outage of a switch that restarts.
pub(crate) const KNOCK_INTERVAL: Duration = Duration::from_millis(100);
/// For an arbitration that is under way. Breaking it off would leave a session for the next to meet.
const GRACE: Duration = Duration::from_secs(1);
/// A standby adds one to an id that it has seen, so it never takes one that the primary goes on to.
const FENCE_STEP: u128 = 2;

pub(crate) type Stream = (Session, mpsc::Receiver<PacketIn>);

/// How to reach a switch and, after [`stand_by`], the session that is its primary.
#[derive(Debug)]
pub struct Seat {
    pub(crate) options: Options,
    /// A session without its packets only keeps the place, until the next is opened.
    stream: Option<(Session, Option<mpsc::Receiver<PacketIn>>)>,
    /// The id under which it last was primary.
    held: Option<u128>,
}

impl From<Options> for Seat {
    fn from(options: Options) -> Self {
        Self {
            options,
            stream: None,
            held: None,
        }
    }
}

impl Seat {
    /// The one that it has, or will ask with.
    pub fn election_id(&self) -> u128 {
        self.held.unwrap_or(self.options.election_id)
    }

    /// Waits until it is not primary. Safe to cancel.
    pub async fn lost(&mut self) {
        self.is_deposed().await;
    }

    /// Is the switch's primary, whenever that is in reach, until `done`. So no standby takes a
    /// controller that is still starting for dead. It fails only if another is primary.
    pub async fn hold(
        &mut self,
        program: &Program,
        foreign: ForeignPipeline,
        done: impl Future,
    ) -> Result<(), Error> {
        let loader = Box::new(Loader::new(program.clone(), foreign));
        self.hold_with(&loader, done).await
    }

    pub(crate) async fn hold_with(
        &mut self,
        loader: &Loader,
        done: impl Future,
    ) -> Result<(), Error> {
        let mut done = pin!(done);
        loop {
            if self.stream.is_none() {
                let (taken, is_done) = {
                    let mut taking = Box::pin(self.take(loader));
                    tokio::select! {
                        taken = &mut taking => (Some(taken), false),
                        _ = &mut done => (timeout(GRACE, taking).await.ok(), true),
                    }
                };
                match taken {
                    Some(Ok((session, packets))) => self.keep(session, Some(packets)),
                    Some(Err(Error::NotPrimary)) => return Err(Error::NotPrimary),
                    _ => {}
                }
                if is_done {
                    return Ok(());
                }
            }
            tokio::select! {
                biased;
                is_deposed = self.is_deposed() => if is_deposed {
                    return Err(Error::NotPrimary);
                },
                _ = &mut done => return Ok(()),
            }
            if timeout(KNOCK_INTERVAL, &mut done).await.is_ok() {
                return Ok(());
            }
        }
    }

    pub(crate) fn keep(&mut self, session: Session, packets: Option<mpsc::Receiver<PacketIn>>) {
        self.stream = Some((session, packets));
    }

    pub(crate) fn has_session(&self) -> bool {
        self.stream.is_some()
    }

    /// Waits until it is not primary, and says whether that is because another is. Safe to cancel.
    async fn is_deposed(&mut self) -> bool {
        let Some((session, _)) = &mut self.stream else {
            return false;
        };
        let event = session.next_event().await;
        self.stream = None;
        matches!(event, Event::RoleChanged(_))
    }

    /// Becomes primary, unless another is, or is known to have been since this one was.
    ///
    /// It always asks with its first id, which any successor has outbid.
    pub(crate) async fn take(&mut self, loader: &Loader) -> Result<Stream, Error> {
        if let Some((session, Some(packets))) = self.stream.take() {
            return Ok((session, packets));
        }
        let (mut session, packets) = open(&self.options, loader).await?;
        let standing = session.standing();
        let id = match (standing.role, standing.is_vacant, self.held) {
            (Role::Primary, ..) => self.election_id(),
            (_, true, None) => standing.highest.saturating_add(1),
            (_, true, Some(held)) if standing.highest <= held => held,
            (_, false, Some(held)) if self.has_had(standing.highest, held) => {
                return Err(Error::Lingering);
            }
            _ => return Err(Error::NotPrimary),
        };
        self.claim(&mut session, id).await?;
        Ok((session, packets))
    }

    /// Takes a new id, so that the switch denies any request that is still on its way.
    pub(crate) async fn fence(&mut self, session: &mut Session) -> Result<(), Error> {
        let id = self.election_id().saturating_add(FENCE_STEP);
        self.claim(session, id).await
    }

    /// The switch may have missed the last fence.
    fn has_had(&self, id: u128, held: u128) -> bool {
        id == held || (id > self.options.election_id && held.checked_sub(FENCE_STEP) == Some(id))
    }

    async fn claim(&mut self, session: &mut Session, id: u128) -> Result<(), Error> {
        self.held = Some(id);
        match session.claim(id).await? {
            Role::Primary => Ok(()),
            Role::Backup => Err(Error::NotPrimary),
        }
    }
}

/// Waits, without touching the switch, until it has had no other primary for a second. Then becomes
/// primary, with an id above `outrank` and all that it has seen. Safe to cancel.
///
/// If the id of `options` is above the primary's, that one is deposed at once. `report` is told the
/// primary's id, or why the switch is out of reach.
pub async fn stand_by(
    options: Options,
    outrank: u128,
    program: &Program,
    foreign: ForeignPipeline,
    report: impl Fn(Result<u128, &Error>),
) -> Seat {
    let loader = Loader::new(program.clone(), foreign);
    let mut highest = outrank.max(options.election_id);
    loop {
        match succeed(&options, &loader, &mut highest, &report).await {
            Ok(seat) => return seat,
            Err(error) => report(Err(&error)),
        }
        sleep(RECONNECT_DELAY).await;
    }
}

async fn succeed(
    options: &Options,
    loader: &Loader,
    highest: &mut u128,
    report: &impl Fn(Result<u128, &Error>),
) -> Result<Seat, Error> {
    let (mut session, mut packets) = open(options, loader).await?;
    loop {
        let standing = session.standing();
        *highest = standing.highest.max(*highest);
        if standing.role == Role::Backup && !standing.is_vacant {
            report(Ok(standing.highest));
            // Those of a short vacancy would be stale by the time of a long one.
            while packets.try_recv().is_ok() {}
            session.next_standing().await?;
        } else if let Ok(changed) = timeout(VACANCY, session.next_standing()).await {
            changed?;
        } else {
            break;
        }
    }
    let election_id = highest.saturating_add(1);
    let mut seat = Seat::from(Options {
        election_id,
        ..options.clone()
    });
    seat.claim(&mut session, election_id).await?;
    seat.keep(session, Some(packets));
    Ok(seat)
}

async fn open(options: &Options, loader: &Loader) -> Result<Stream, Error> {
    let client = Client::connect(options).await?;
    // Before arbitration, which would unseat the controller of a switch that is not ours.
    loader.admit(client.running().await?.as_ref())?;
    Ok(Session::open(client, options).await?)
}
