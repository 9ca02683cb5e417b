//! Taking a switch over from the last run, without disturbing it.

use mvpn_memory::{Edits, Memory, Notebook, Topic, Unusable};
use serde::{Deserialize, Serialize};

use crate::{Driver, Program};

const PIPELINE: Topic<(), Loaded> = Topic::new("switch/pipeline");

/// The pipeline whose entries the other notes explain.
#[derive(Debug, Serialize, Deserialize)]
struct Loaded {
    cookie: u64,
    /// The SHA-256 of its device config.
    program: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// The switch holds the last run's entries, and nothing is written.
    Frozen,
    /// The same, until the intents that came before [`Driver::resume`] are laid out.
    Thawing,
    /// The last run's ids are kept until its stale entries are gone.
    Sweeping,
    /// The pipeline is new. Until it is filled, the next run had better load its own.
    Filling,
    Working,
}

#[derive(Debug)]
pub(crate) struct Tenure {
    pub(crate) phase: Phase,
    notebook: Notebook,
    program: String,
    cookie: Option<u64>,
}

impl Tenure {
    pub(crate) fn new(program: &Program) -> Self {
        Self {
            phase: Phase::Filling,
            notebook: Notebook::default(),
            program: program.digest.clone(),
            cookie: None,
        }
    }

    fn note_pipeline(&mut self, cookie: u64) {
        let program = self.program.clone();
        let loaded = Loaded { cookie, program };
        self.notebook.put(&PIPELINE, &(), &loaded);
    }
}

impl Driver {
    /// A driver that knows what the last one's ids mean, and is [frozen](Self::is_frozen). If that
    /// one had another program, or never filled its switch, this is as good as a new one.
    pub fn restart(program: &Program, memory: &Memory) -> Result<Self, Unusable> {
        let mut driver = Self::new(program);
        let tenure = &mut driver.tenure;
        let loaded = tenure.notebook.inherit(memory, &PIPELINE)?.pop();
        let loaded = loaded.filter(|((), it)| it.program == tenure.program);
        tenure.cookie = loaded.map(|((), it)| it.cookie);
        let adopts = tenure.cookie.is_some();
        driver
            .layout
            .inherit(&mut tenure.notebook, memory, adopts)?;
        // What is kept is noted as this run's own, and the rest is erased.
        driver.layout.note(&mut tenure.notebook, true);
        if let Some(cookie) = tenure.cookie {
            tenure.note_pipeline(cookie);
            tenure.phase = Phase::Frozen;
        }
        tenure.notebook.forget_inherited();
        Ok(driver)
    }

    /// Whether it lays intents out but writes nothing, as the last run's are not all known again.
    pub fn is_frozen(&self) -> bool {
        matches!(self.tenure.phase, Phase::Frozen | Phase::Thawing)
    }

    /// All intents have been submitted again. The next updates write what differs, and delete what
    /// is stale.
    pub fn resume(&mut self) {
        if self.is_frozen() {
            self.tenure.phase = Phase::Thawing;
        }
    }

    /// The cookie of the one pipeline whose entries it understands.
    pub(crate) fn cookie(&self) -> Option<u64> {
        self.tenure.cookie
    }

    /// The pipeline has been loaded anew, so there is nothing left to wait for or to keep.
    /// [`Self::handle_contents`] must come next.
    pub fn handle_loaded(&mut self, cookie: u64) {
        if self.is_frozen() {
            self.layout.retire_inherited();
            while self.layout.release_retired() {}
            self.begin_filling();
        }
        self.layout.disinherit();
        self.tenure.notebook.erase(&PIPELINE, &());
        (self.tenure.cookie, self.tenure.phase) = (Some(cookie), Phase::Filling);
    }

    /// What the next run must know. Store it before writing what [`Self::poll_updates`] has given.
    pub fn poll_edits(&mut self) -> Edits {
        // An id that was given out while frozen has never been in the switch.
        let is_clean = self.is_frozen() || self.layout.ledger.is_clean();
        self.layout.note(&mut self.tenure.notebook, is_clean);
        self.tenure.notebook.take_edits()
    }

    /// Call it when there is nothing else to do. Returns whether that has changed.
    pub(crate) fn advance_phase(&mut self) -> bool {
        self.tenure.phase = match (self.tenure.phase, self.tenure.cookie) {
            (Phase::Thawing, _) => {
                self.begin_sweep();
                self.layout.retire_inherited();
                Phase::Sweeping
            }
            (Phase::Sweeping, _) if self.layout.ledger.is_clean() => {
                self.layout.disinherit();
                Phase::Working
            }
            (Phase::Filling, Some(cookie)) => {
                self.tenure.note_pipeline(cookie);
                Phase::Working
            }
            _ => return false,
        };
        true
    }
}
