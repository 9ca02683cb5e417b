//! What was found along a flow's way, and which of it is to blame.

use std::fmt::Display;

use super::counters::Meters;
use super::{Code, Evidence, Stage};
use crate::Subject;

/// So that a sentence stays one, in a VPN of a thousand PEs.
const MAX_LISTED: usize = 8;

/// How a step went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// As it should.
    Ok,
    /// Something is amiss that does not stop this flow, or may be another flow's.
    Warning,
    /// It stops the flow.
    Broken,
    /// It fails because another step does.
    Blocked,
}

/// One thing that was checked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// What it is about.
    pub stage: Stage,
    /// How it went.
    pub state: State,
    /// What was found, in sentences.
    pub detail: String,
    /// The kind of fault, and the likely cure.
    pub fault: Option<(Code, String)>,
}

/// The answer in a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Nothing is wrong, and the switch has counted packets.
    Forwarding,
    /// Nothing is wrong, but packets were not counted.
    Ready,
    /// See [`Explanation::fault`].
    Broken,
}

/// A flow's way through the router and its switch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Explanation {
    /// In the order of their stages.
    pub steps: Vec<Step>,
    /// What the flow's entry counted between the two samples.
    pub packets: Option<u64>,
}

impl Explanation {
    /// The first broken step.
    pub fn fault(&self) -> Option<&Step> {
        self.steps.iter().find(|step| step.state == State::Broken)
    }

    /// The answer in a word.
    pub fn verdict(&self) -> Verdict {
        match (self.fault(), self.packets) {
            (Some(_), _) => Verdict::Broken,
            (None, Some(1..)) => Verdict::Forwarding,
            (None, _) => Verdict::Ready,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Fault {
    pub(super) code: Code,
    pub(super) problem: String,
    pub(super) cure: String,
}

impl Code {
    pub(super) fn fault(self, problem: impl Into<String>, cure: impl Into<String>) -> Fault {
        Fault {
            code: self,
            problem: problem.into(),
            cure: cure.into(),
        }
    }
}

/// How much of the blame a fault can take. The stages are no order of causes: a PE's hellos are
/// missed at an early one when a provider tree is broken at a late one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Blame {
    /// All. It would account for any other.
    Total,
    /// It stops the flow by itself.
    Cause,
    /// The same, unless packets arrive all the same, by a way that this router cannot foresee.
    Suspect,
    /// Only if nothing else accounts for it.
    Symptom,
    /// None.
    Aside,
}

/// What the router knows of a flow, before the switch has been asked.
#[derive(Debug, Default)]
pub struct Trace {
    findings: Vec<(Step, Option<Blame>)>,
    /// What the switch must hold, each with its name in a sentence.
    pub(super) needs: Vec<(String, Subject)>,
    pub(super) meters: Meters,
}

impl Trace {
    /// All whose state in the switch matters.
    pub fn subjects(&self) -> Vec<Subject> {
        self.needs.iter().map(|&(_, subject)| subject).collect()
    }

    /// Those of them that have counters.
    pub fn counted(&self) -> Vec<Subject> {
        let others = self.meters.trees.iter().map(|&(_, subject)| subject);
        let entries = self.meters.entries.iter().copied();
        entries.chain(self.meters.tunnel).chain(others).collect()
    }

    /// Adds what the switch says, and lays the blame.
    pub fn conclude(mut self, evidence: &Evidence) -> Explanation {
        self.check_switch(evidence);
        let packets = self.check_counters(evidence);
        self.findings.sort_by_key(|(step, _)| step.stage);

        let is_flowing = packets.is_some_and(|packets| packets > 0);
        let weighed = |blame| match blame {
            Blame::Suspect if is_flowing => Blame::Aside,
            Blame::Suspect => Blame::Cause,
            blame => blame,
        };
        let has = |wanted| (self.findings.iter()).any(|it| it.1.map(weighed) == Some(wanted));
        let is_total = has(Blame::Total);
        let mut is_explained = is_total || has(Blame::Cause);
        let mut steps = Vec::new();
        for (mut step, blame) in self.findings {
            step.state = match blame.map(weighed) {
                None => step.state,
                Some(Blame::Aside) => State::Warning,
                Some(Blame::Total) => State::Broken,
                Some(Blame::Symptom) if is_explained => State::Blocked,
                Some(_) if is_total => State::Blocked,
                Some(_) => State::Broken,
            };
            is_explained |= step.state == State::Broken;
            steps.push(step);
        }
        Explanation { steps, packets }
    }

    pub(super) fn ok(&mut self, stage: Stage, detail: impl Into<String>) {
        self.note(stage, State::Ok, detail);
    }

    pub(super) fn note(&mut self, stage: Stage, state: State, detail: impl Into<String>) {
        let step = Step {
            stage,
            state,
            detail: detail.into(),
            fault: None,
        };
        self.record(step, None);
    }

    pub(super) fn blame(&mut self, stage: Stage, blame: Blame, fault: Fault) {
        let step = Step {
            stage,
            state: State::Broken,
            detail: fault.problem,
            fault: Some((fault.code, fault.cure)),
        };
        self.record(step, Some(blame));
    }

    pub(super) fn has_fault(&self) -> bool {
        let mut blames = self.findings.iter().filter_map(|&(_, blame)| blame);
        blames.any(|blame| blame != Blame::Aside)
    }

    pub(super) fn need(&mut self, name: impl Into<String>, subject: Subject) {
        if self.needs.iter().all(|&(_, known)| known != subject) {
            self.needs.push((name.into(), subject));
        }
    }

    /// A tunnel that a flow both enters and leaves is come upon twice.
    fn record(&mut self, step: Step, blame: Option<Blame>) {
        if self.findings.iter().all(|(known, _)| *known != step) {
            self.findings.push((step, blame));
        }
    }
}

/// `a, b and c`, or `none`.
pub(super) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    let mut items = items.into_iter();
    let first = items.by_ref().take(MAX_LISTED);
    let mut words: Vec<_> = first.map(|item| item.to_string()).collect();
    match items.count() {
        0 => {}
        more => words.push(format!("{more} more")),
    }
    match words.pop() {
        None => "none".to_owned(),
        Some(only) if words.is_empty() => only,
        Some(last) => format!("{} and {last}", words.join(", ")),
    }
}
