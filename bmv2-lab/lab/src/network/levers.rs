//! What an operator can change in a running network, beside its cables.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::firewall::Firewall;
use super::plan::Seats;
use super::process::write_config;
use crate::scenario::{Action, Link, Phase, RouterId, Scenario};

pub(crate) struct Levers {
    pub(super) firewalls: Vec<(Link, Firewall)>,
    pub(super) seats: Seats,
    /// A trial ends with any of these processes, so no id is ever another's.
    pub(super) daemons: BTreeMap<RouterId, Pid>,
}

impl Levers {
    pub(crate) fn set_firewalls(&self, phase: &Phase) {
        for (link, firewall) in &self.firewalls {
            let rules = phase.rejections.iter();
            let rules = rules.filter(|rule| link.ends.contains(&rule.port));
            firewall.reject(rules.map(|rule| rule.tcp_port).collect());
        }
    }

    pub(crate) fn move_hosts(&self, phase: &Phase) {
        for (&(host, place), shutter) in &self.seats {
            shutter.set(place != phase.place_of(host));
        }
    }

    /// Gives the routers that change by SIGHUP their new files, and the signal.
    pub(crate) fn signal_changes(&self, scenario: &Scenario, phase: &Phase) -> Result<()> {
        let changes = phase.revisions.changes.iter();
        for change in changes.filter(|change| matches!(change.action, Action::Sighup)) {
            let (router, name) = (&change.router, &scenario[change.router].name);
            write_config(name, &change.running)?;
            let signal = || {
                anyhow::Ok(kill(
                    *self.daemons.get(router).context("it has ended")?,
                    Signal::SIGHUP,
                )?)
            };
            signal().with_context(|| format!("cannot signal {name}'s mvpnd"))?;
        }
        Ok(())
    }
}
