//! Holding the PIM messages that crossed the links against what a phase expects of them.

use super::Trial;
use crate::report::{Failure, Heard};
use crate::scenario::Phase;
use crate::scenario::expect::{PimExpectation, Since};

/// How many messages had been seen at two moments of a phase.
#[derive(Clone, Copy)]
pub(super) struct Marks {
    pub(super) phase: usize,
    pub(super) packets: usize,
}

impl Trial<'_> {
    pub(super) fn heard(&self, phase: &Phase, marks: Marks) -> Vec<Heard> {
        let judge = |due: &PimExpectation| {
            let first = match due.since {
                Since::Start => 0,
                Since::Phase => marks.phase,
                Since::Packets => marks.packets,
            };
            let messages = self.traffic.messages[first..].iter();
            let count = messages
                .filter(|(port, message)| *port == due.port && due.pattern.matches(message))
                .count();
            let complaint = match due.at_least {
                None => (count > 0).then(|| format!("{count} left, and none should")),
                Some(least) => {
                    (count < least as usize).then(|| format!("{count} left, not {least} or more"))
                }
            };
            let (port, message) = (self.scenario.name_of(due.port), due.pattern.to_string());
            let failure = complaint.map(|complaint| {
                let what = format!("{}: {message} at {port}: {complaint}", phase.name);
                Failure::at([due.port.router], what)
            });
            Heard {
                phase: phase.name.clone(),
                port,
                message,
                expected: due.at_least.is_some(),
                count,
                failure,
            }
        };
        phase.expect.messages.iter().map(judge).collect()
    }
}
