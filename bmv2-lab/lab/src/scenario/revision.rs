//! Checks the phases' changes to the routers' configurations, and follows what each router runs.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use mvpn_config::Config;
use toml::Spanned;

use super::file::{self, Fault, within};
use super::{Platform, RouterId, Scenario, topology};

/// The lab waits for a rollback as for any other condition.
const LONGEST_EXPIRY: u32 = 10;

/// What a phase does to configurations, and what it leaves.
#[derive(Debug)]
pub(crate) struct Revisions {
    pub(crate) changes: Vec<Change>,
    /// Those that this phase or an earlier one has changed.
    pub(crate) configs: BTreeMap<RouterId, Config>,
}

#[derive(Debug)]
pub(crate) struct Change {
    pub(crate) router: RouterId,
    pub(crate) action: Action,
    /// What the router must run afterwards, and have in its file.
    pub(crate) running: String,
    pub(crate) saved: String,
}

#[derive(Debug)]
pub(crate) enum Action {
    /// Its file is replaced with what it must run.
    Sighup,
    Apply {
        text: String,
        confirm_seconds: Option<u32>,
        /// Part of the refusal, if there must be one.
        refused: Option<String>,
    },
    Confirm,
    Rollback,
}

#[derive(Clone)]
struct Revision {
    text: String,
    config: Config,
}

/// One router's history.
struct Ledger {
    running: Revision,
    previous: Option<Revision>,
    is_unconfirmed: bool,
}

type Ledgers = BTreeMap<RouterId, Ledger>;

/// One for each phase. The routers also learn of their later configurations.
pub(super) fn resolve(
    scenario: &mut Scenario,
    phases: &[file::Phase],
) -> Result<Vec<Revisions>, Fault> {
    let (mut ledgers, mut revisions) = (Ledgers::new(), Vec::new());
    for phase in phases {
        let mut changes = Vec::<Change>::new();
        let edited = phase.reconfigure.iter().enumerate();
        let edited = edited.filter(|&(at, edit)| {
            let mut earlier = phase.reconfigure[..at].iter();
            earlier.all(|other| other.router.get_ref() != edit.router.get_ref())
        });
        let steps = (edited.map(|(_, edit)| (&edit.router, Ledger::edit as Step)))
            .chain(phase.confirm.iter().map(|it| (it, Ledger::confirm as Step)))
            .chain(phase.rollback.iter().map(|it| (it, Ledger::undo as Step)));
        for (name, step) in steps {
            let (router, ledger) = ledger(scenario, &mut ledgers, name)?;
            if changes.iter().any(|change| change.router == router) {
                return Err(Fault::at(name, format!("this phase changes {name} twice")));
            }
            changes.push(Change {
                router,
                action: step(ledger, name, phase)?,
                running: ledger.running.text.clone(),
                saved: ledger.saved().text.clone(),
            });
            let config = ledger.running.config.clone();
            scenario.routers[router.0].later_configs.push(config);
        }
        if let (Some(_), []) = (&phase.apply, phase.reconfigure.as_slice()) {
            return Err(Fault::at(&phase.name, "apply goes with reconfigure"));
        }
        let configs = (ledgers.iter()).map(|(&router, it)| (router, it.running.config.clone()));
        let configs = configs.collect();
        revisions.push(Revisions { changes, configs });
    }
    Ok(revisions)
}

type Step = fn(&mut Ledger, &Spanned<String>, &file::Phase) -> Result<Action, Fault>;

fn ledger<'a>(
    scenario: &Scenario,
    ledgers: &'a mut Ledgers,
    name: &Spanned<String>,
) -> Result<(RouterId, &'a mut Ledger), Fault> {
    let router = topology::router(scenario, name.get_ref(), name)?;
    let Platform::P4 { text, config } = &scenario[router].platform else {
        return Err(Fault::at(name, format!("{name} has no mvpnd")));
    };
    let ledger = match ledgers.entry(router) {
        Entry::Occupied(ledger) => ledger.into_mut(),
        Entry::Vacant(vacancy) => vacancy.insert(Ledger {
            running: Revision {
                text: text.clone(),
                config: Config::clone(config),
            },
            previous: None,
            is_unconfirmed: false,
        }),
    };
    Ok((router, ledger))
}

impl Ledger {
    fn saved(&self) -> &Revision {
        let fallback = self.previous.as_ref().filter(|_| self.is_unconfirmed);
        fallback.unwrap_or(&self.running)
    }

    fn commit(&mut self, revision: Revision) {
        self.previous = Some(std::mem::replace(&mut self.running, revision));
        self.is_unconfirmed = false;
    }

    /// All of a router's edits make one new file.
    fn edit(&mut self, name: &Spanned<String>, phase: &file::Phase) -> Result<Action, Fault> {
        let text = self.edited(name, phase)?;
        let Some(apply) = &phase.apply else {
            self.take(name, text)?;
            return Ok(Action::Sighup);
        };
        let longest = match (apply.expires, &apply.confirm, &apply.refused) {
            (true, Some(_), None) => LONGEST_EXPIRY,
            (true, ..) => {
                let cause = "expires goes with confirm, and not with refused";
                return Err(Fault::at(&phase.name, cause));
            }
            (false, ..) => mvpn_api::MAX_CONFIRM_SECONDS,
        };
        let confirm_seconds = within("confirm", &apply.confirm, 1..=longest)?;
        if apply.refused.is_none() {
            self.take(name, text.clone())?;
            self.is_unconfirmed = confirm_seconds.is_some();
        }
        if apply.expires {
            self.undo(name, phase)?;
        }
        Ok(Action::Apply {
            text,
            confirm_seconds,
            refused: apply.refused.clone(),
        })
    }

    fn edited(&self, name: &Spanned<String>, phase: &file::Phase) -> Result<String, Fault> {
        let mut text = self.running.text.clone();
        let is_ours = |edit: &&file::Edit| edit.router.get_ref() == name.get_ref();
        for edit in phase.reconfigure.iter().filter(is_ours) {
            let old = edit.replace.get_ref();
            let count = text.matches(old).count();
            if count != 1 {
                let cause = format!("{name}'s configuration has this text {count} times, not once");
                return Err(Fault::at(&edit.replace, cause));
            }
            text = text.replace(old, &edit.with);
        }
        topology::forbid_management(&text, name)?;
        Ok(text)
    }

    fn take(&mut self, name: &Spanned<String>, text: String) -> Result<(), Fault> {
        if self.is_unconfirmed {
            let cause = format!("{name} has a commit to confirm or roll back first");
            return Err(Fault::at(name, cause));
        }
        if text == self.running.text {
            return Err(Fault::at(name, format!("this leaves {name} as it is")));
        }
        let config = Config::parse(&format!("{name}'s new file"), text.as_bytes());
        let config = config.map_err(|error| Fault::at(name, error.to_string()))?;
        self.commit(Revision { text, config });
        Ok(())
    }

    fn confirm(&mut self, name: &Spanned<String>, _: &file::Phase) -> Result<Action, Fault> {
        match std::mem::take(&mut self.is_unconfirmed) {
            true => Ok(Action::Confirm),
            false => Err(Fault::at(name, format!("{name} has nothing to confirm"))),
        }
    }

    fn undo(&mut self, name: &Spanned<String>, _: &file::Phase) -> Result<Action, Fault> {
        let none = || Fault::at(name, format!("{name} has nothing to roll back"));
        self.commit(self.previous.clone().ok_or_else(none)?);
        Ok(Action::Rollback)
    }
}
