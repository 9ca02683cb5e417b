//! Whether this process runs the router or stands by, for those who ask.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::time::{Instant, SystemTime};

use mvpn_api::v1;
use mvpn_config::Config;

use crate::handle::Handle;
use crate::journal::JournalFile;
use crate::lock;

/// A restart in place keeps the process id, but not this.
static RUN_ID: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(SystemTime::now()));

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Primary,
    Standby,
}

impl Role {
    pub(crate) const ALL: [Self; 2] = [Self::Primary, Self::Standby];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Primary => "primary",
            Self::Standby => "standby",
        }
    }

    pub(crate) fn system(self, config: &Config) -> v1::System {
        v1::System {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            address: config.router.address.to_string(),
            asn: config.bgp.as_ref().map(|bgp| bgp.asn),
            uptime_seconds: 0,
            role: self.name().to_owned(),
            relearning: false,
            run_id: format!("{:016x}", *RUN_ID),
        }
    }
}

/// What a standby waits for.
#[derive(Clone)]
pub(crate) enum Wait {
    /// The switch, with the reason why it is out of reach.
    Switch(String),
    /// The end of the primary, which has this election id.
    Vacancy(u128),
    /// It is the switch's primary, but another process has the state directory.
    StateDirectory,
}

pub(crate) struct Primary {
    pub(crate) handle: Handle,
    pub(crate) journal: JournalFile,
}

/// The role of this run. It changes at most once, as a primary that is deposed starts again.
#[derive(Clone)]
pub(crate) struct Post(Arc<Occupant>);

struct Occupant {
    started: Instant,
    as_standby: v1::System,
    wait: Mutex<Wait>,
    primary: OnceLock<Primary>,
}

impl Post {
    pub(crate) fn new(config: &Config) -> Self {
        Self(Arc::new(Occupant {
            started: Instant::now(),
            as_standby: Role::Standby.system(config),
            wait: Mutex::new(Wait::Switch("connecting".to_owned())),
            primary: OnceLock::new(),
        }))
    }

    pub(crate) fn promote(&self, primary: Primary) {
        self.0.primary.get_or_init(|| primary);
    }

    pub(crate) fn primary(&self) -> Option<&Primary> {
        self.0.primary.get()
    }

    pub(crate) fn set_wait(&self, wait: Wait) {
        *lock(&self.0.wait) = wait;
    }

    pub(crate) fn wait(&self) -> Wait {
        lock(&self.0.wait).clone()
    }

    pub(crate) fn system_of_standby(&self) -> v1::System {
        v1::System {
            uptime_seconds: self.0.started.elapsed().as_secs(),
            ..self.0.as_standby.clone()
        }
    }
}
