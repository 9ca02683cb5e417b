//! What the switch says, and whether it holds all that a flow needs.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use super::trace::{Blame, Fault, list};
use super::{Code, Stage, State, Trace};
use crate::{Reading, Subject};

/// How far something has come on its way into the switch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Installation {
    /// The switch has confirmed it.
    Installed,
    /// It has yet to be written.
    Pending,
    /// A table, the groups or a pool of ids is full, as this says.
    NoRoom(String),
    /// It could not be written, for this other reason.
    Refused(String),
}

/// The switch's counters at one time.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// Of [`Trace::counted`].
    pub traffic: HashMap<Subject, Reading>,
    /// The pipeline's dropped packets, by the name of the reason.
    pub drops: BTreeMap<String, u64>,
}

/// What the router's owner has learned from the switch.
#[derive(Clone, Debug, Default)]
pub struct Evidence {
    /// Why the switch is out of reach, if it is.
    pub outage: Option<String>,
    /// Of [`Trace::subjects`].
    pub installations: HashMap<Subject, Installation>,
    /// The latest counters, if they could be read.
    pub sample: Option<Sample>,
    /// Earlier ones, and by how much. Without them, traffic is not judged.
    pub earlier: Option<(Sample, Duration)>,
}

impl Trace {
    pub(super) fn check_switch(&mut self, evidence: &Evidence) {
        if let Some(reason) = &evidence.outage {
            let fault = Code::SwitchDisconnected.fault(
                format!("The switch is out of reach: {reason}."),
                "Start the switch, or correct `[switch]`. Until then the router hears no PIM, IGMP \
                 or BGP, and the switch forwards as it was last told to.",
            );
            return self.blame(Stage::Switch, Blame::Total, fault);
        }
        let (mut installed, mut faults) = (Vec::new(), Vec::new());
        for (name, subject) in &self.needs {
            match evidence.installations.get(subject) {
                Some(Installation::Installed) => installed.push(name.clone()),
                Some(Installation::NoRoom(reason)) => {
                    faults.push((Blame::Cause, no_room(name, reason)));
                }
                Some(Installation::Refused(reason)) => {
                    faults.push((Blame::Cause, refusal(name, reason)));
                }
                Some(Installation::Pending) | None => faults.push((Blame::Symptom, delay(name))),
            }
        }
        if !installed.is_empty() {
            self.ok(Stage::Switch, format!("It holds {}.", list(installed)));
        } else if faults.is_empty() {
            self.note(
                Stage::Switch,
                State::Blocked,
                "It has no entry for the flow.",
            );
        }
        for (blame, fault) in faults {
            self.blame(Stage::Switch, blame, fault);
        }
    }
}

fn no_room(name: &str, reason: &str) -> Fault {
    Code::TableFull.fault(
        format!("The switch lacks {name}: {reason}."),
        "Make room: `mvpnctl show switch` gives the use of each table, and `mvpnctl show mroute` \
         what fills it. The entry is retried, and goes in as soon as another leaves.",
    )
}

fn refusal(name: &str, reason: &str) -> Fault {
    Code::SwitchRefused.fault(
        format!("The switch lacks {name}: {reason}."),
        "See the switch's own log, and check that `[switch]` names its target and pipeline. The \
         entry is retried.",
    )
}

fn delay(name: &str) -> Fault {
    Code::SwitchPending.fault(
        format!("The switch has not confirmed {name} yet."),
        "Ask again. If it lasts, `mvpnctl show switch` tells how much is waiting to be written.",
    )
}
