//! Laying out the intents of one round, and taking back those that the switch has no room for.

use std::collections::BTreeSet;
use std::mem;

use mvpn_collections::DenseMap;
use mvpn_intent::{Intent, Subject, Tunnel};

use crate::ledger::Step;
use crate::{Driver, Refusal, Status, stand_in};

#[derive(Debug, Default)]
pub(crate) struct Round {
    /// The subjects that it has changed, each with the intent that the switch had for it.
    changed: DenseMap<Subject, Option<Intent>>,
    /// The interfaces and tunnels that it sets or removes.
    touched: BTreeSet<Subject>,
    /// Refusals have been dealt with up to the start of this.
    step: Option<Step>,
    /// Whether it only tries again what was refused.
    is_wave: bool,
}

impl Round {
    pub(crate) fn is_at(&self, step: Step) -> bool {
        self.step == Some(step)
    }
}

impl Driver {
    pub(crate) fn begin_round(&mut self) {
        let mut inbox = mem::take(&mut self.inbox);
        let mut forerunners = self.forerunners(&mut inbox);
        inbox.sort_unstable_keys();
        self.round.changed.reserve(inbox.len());
        let is_prop = |it: &&Subject| matches!(it, Subject::Interface(_) | Subject::Tunnel(_));
        self.round.touched = inbox.keys().filter(is_prop).copied().collect();
        for &prop in &self.round.touched {
            for subject in self.waiting.take_leaning_on(prop) {
                self.layout.remove(subject);
            }
        }
        // Removals go first, as another subject may take over an entry: a port's, for one.
        for (&subject, _) in inbox.iter().filter(|(_, intent)| intent.is_none()) {
            self.layout.remove(subject);
        }
        for intent in inbox.into_values().flatten() {
            let forerunner = forerunners.remove(&intent.subject());
            self.place(intent, forerunner);
        }
    }

    /// Begins the first round that writes to an adopted switch. All that was laid out while frozen
    /// is its change, from what the last run left.
    pub(crate) fn begin_sweep(&mut self) {
        for intent in self.layout.unwritten() {
            let (subject, former) = (intent.subject(), self.layout.adopted(&intent));
            // Any other entry that is there does more good as it is than taken out.
            if former.is_some()
                || matches!(subject, Subject::Flow(_))
                || self.layout.intent_in_switch(subject).is_none()
            {
                self.round.changed.insert(subject, former);
            }
        }
        // These found no ids, so what is laid out for them is at most a step of the relearning.
        for intent in self.waiting.intents() {
            let (subject, former) = (intent.subject(), self.layout.adopted(&intent));
            self.round.changed.swap_remove(&subject);
            if former.is_some() {
                self.layout.remove(subject);
                self.place(intent, former);
            }
        }
    }

    /// As [`Self::begin_sweep`], if the switch has been emptied instead.
    pub(crate) fn begin_filling(&mut self) {
        let subjects = self.layout.subjects();
        let placed = subjects.filter(|&it| self.waiting.intent(it).is_none());
        self.round.changed.extend(placed.map(|it| (it, None)));
    }

    /// Begins a round of what is worth another try, and returns whether there is any.
    pub(crate) fn begin_wave(&mut self) -> bool {
        let is_probe = mem::take(&mut self.is_probe_due);
        let gauge = |shortage| self.layout.gauge(shortage);
        let mut subjects = self.waiting.backlog.begin_wave(is_probe, gauge);
        self.round.is_wave = self.layout.ledger.begin_wave(is_probe) || !subjects.is_empty();
        subjects.sort_unstable();
        for subject in subjects {
            if let Some(intent) = self.waiting.intent(subject) {
                self.place(intent.clone(), None);
            }
        }
        self.round.is_wave
    }

    /// Call it when all is written. Nothing can be taken back after this.
    pub(crate) fn commit_round(&mut self) {
        for subject in mem::take(&mut self.round.changed).into_keys() {
            self.waiting.remove(subject);
        }
    }

    /// Call it when all is freed. Returns whether the round was a wave.
    pub(crate) fn end_round(&mut self) -> bool {
        let was_wave = mem::take(&mut self.round).is_wave;
        if was_wave {
            let gauge = |shortage| self.layout.gauge(shortage);
            self.waiting.backlog.end_wave(gauge);
            self.layout.ledger.end_wave();
        }
        was_wave
    }

    /// Before each step, takes back the changes whose groups or entries have been refused, so that
    /// no entry that works is turned to one that does not. Returns whether `step` is a new one.
    pub(crate) fn prepare_step(&mut self, step: Step) -> bool {
        let is_new = self.round.step.replace(step) != Some(step);
        if is_new && self.has_refusals() {
            // New flows yield first, which may clear the way for a tree's change.
            self.round.changed.sort_unstable_keys();
            let changed = self.round.changed.iter();
            let (new_flows, others): (Vec<_>, Vec<_>) = changed
                .map(|(&subject, former)| (subject, former.is_none()))
                .partition(|it| matches!(it, (Subject::Flow(_), true)));
            for (subject, _) in new_flows.into_iter().chain(others) {
                self.review(subject);
            }
        }
        is_new
    }

    /// Why the switch lacks the tunnel that a flow enters.
    pub(crate) fn missing_tunnel(&self, subject: Subject) -> Option<&Refusal> {
        let (_, refusal) = self.refused_tunnel(subject)?;
        (!refusal.keeps_former).then_some(refusal)
    }

    fn place(&mut self, intent: Intent, forerunner: Option<Intent>) {
        let subject = intent.subject();
        let former = self.layout.intent_in_switch(subject).or(forerunner);
        let mut placed = self.layout.place(&intent).map_err(Refusal::from);
        // A flow that is short of groups may have those that it needs with its tunnel as it was.
        if let (Err(refusal), Some(tunnel)) = (&placed, tunnel_of(&intent).map(Subject::Tunnel))
            && refusal.lacks_room()
            && self.stand_in_for(tunnel).is_some()
        {
            self.take_back(tunnel, refusal.clone());
            placed = self.layout.place(&intent).map_err(Refusal::from);
        }
        match placed {
            Ok(()) if former.as_ref() == Some(&intent) => self.waiting.remove(subject),
            Ok(()) => _ = self.round.changed.insert(subject, former),
            Err(refusal) => {
                let former = former.filter(|_| refusal.lacks_room());
                let props = former.and_then(|former| {
                    let props = self.props(&former, &intent)?;
                    self.layout.place(&former).ok().map(|()| props)
                });
                if props.is_none() {
                    self.layout.remove(subject);
                }
                self.wait(intent, props, refusal);
            }
        }
    }

    fn review(&mut self, subject: Subject) {
        if let Some((tunnel, _)) = self.refused_tunnel(subject) {
            self.end_refused_stand_in(Subject::Tunnel(tunnel));
        }
        if let Some(refusal) = self.layout.obstacle(subject) {
            // Others wait in the ledger, object by object.
            let is_all_or_none =
                matches!(subject, Subject::Flow(_)) || self.layout.meets_others(subject);
            if is_all_or_none || self.stand_in_for(subject).is_some() {
                self.take_back(subject, refusal);
            }
        } else if let Some((tunnel, refusal)) = self.refused_tunnel(subject) {
            // With no other tunnel to stay in, it can at least serve its sites.
            let former = self.stand_in_for(subject).and_then(|(it, _)| tunnel_of(it));
            match !refusal.keeps_former && former.is_some_and(|it| it != tunnel) {
                true => self.take_back(subject, refusal.clone()),
                false => self.report(subject),
            }
        }
    }

    /// A new fanout's stand-in is a new entry too, which the switch may refuse as well.
    fn end_refused_stand_in(&mut self, tunnel: Subject) {
        if self.layout.intent_in_switch(tunnel).is_none()
            && matches!(self.layout.status(tunnel), Some(Status::Refused(_)))
        {
            self.layout.revert(tunnel, None);
            if let Some(refusal) = self.waiting.backlog.get_mut(&tunnel) {
                refusal.keeps_former = false;
            }
        }
    }

    fn refused_tunnel(&self, flow: Subject) -> Option<(Tunnel, &Refusal)> {
        let tunnel = tunnel_of(&self.layout.intent(flow)?)?;
        let refusal = self.waiting.backlog.get(&Subject::Tunnel(tunnel))?;
        // A wave has just laid it out again.
        let is_retried = self.round.changed.contains_key(&Subject::Tunnel(tunnel));
        (!is_retried).then_some((tunnel, refusal))
    }

    fn take_back(&mut self, subject: Subject, refusal: Refusal) {
        let stand_in = self.stand_in_for(subject);
        let (former, props) = stand_in.map(|(it, props)| (it.clone(), props)).unzip();
        self.round.changed.swap_remove(&subject);
        if let Some(latest) = self.layout.revert(subject, former.as_ref()) {
            let props = props.filter(|_| self.layout.has(subject));
            self.wait(latest, props, refusal);
        }
    }

    /// `props` are those of its stand-in, if it has one.
    fn wait(&mut self, intent: Intent, props: Option<Vec<Subject>>, mut refusal: Refusal) {
        let subject = intent.subject();
        if self.inbox.contains_key(&subject) {
            return;
        }
        self.report(subject);
        refusal.keeps_former = props.is_some();
        let gauge = self.layout.gauge(refusal.shortage);
        self.waiting
            .add(intent, props.unwrap_or_default(), refusal, gauge);
    }

    fn report(&mut self, subject: Subject) {
        let is_news = !self.round.is_wave && !self.inbox.contains_key(&subject);
        if is_news && matches!(subject, Subject::Flow(_) | Subject::Tunnel(_)) {
            self.to_report.insert(subject);
        }
    }

    /// What a subject that this round has changed could go back to.
    fn stand_in_for(&self, subject: Subject) -> Option<(&Intent, Vec<Subject>)> {
        let former = self.round.changed.get(&subject)?.as_ref()?;
        Some((former, self.props(former, &self.layout.intent(subject)?)?))
    }

    fn props(&self, former: &Intent, latest: &Intent) -> Option<Vec<Subject>> {
        let props = stand_in::props(former, latest);
        props.filter(|props| !props.iter().any(|it| self.round.touched.contains(it)))
    }
}

pub(crate) fn tunnel_of(intent: &Intent) -> Option<Tunnel> {
    match intent {
        Intent::Flow { tunnel, .. } => *tunnel,
        _ => None,
    }
}
