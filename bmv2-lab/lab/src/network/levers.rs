//! What an operator can change in a running network, beside its cables.

use anyhow::{Context, Result};
use nix::sys::signal::Signal;

use super::firewall::Firewall;
use super::plan::Seats;
use super::process::write_config;
use super::{Crew, Part};
use crate::scenario::{Action, Blow, Link, Phase, Scenario};

pub(crate) struct Levers {
    pub(super) firewalls: Vec<(Link, Firewall)>,
    pub(super) seats: Seats,
    pub(crate) crew: Crew,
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

    /// It begins before the phase's joins and changes, whose writes it is meant for.
    pub(crate) fn spoil_writes(&self, phase: &Phase) -> Result<()> {
        match &phase.disturbance {
            Some(it) if matches!(it.blow, Blow::Spoil { .. }) => {
                self.crew.signal(it.router, Part::Proxy, Signal::SIGUSR1)
            }
            _ => Ok(()),
        }
    }

    /// Gives the routers that change by SIGHUP their new files, and the signal.
    pub(crate) fn signal_changes(&self, scenario: &Scenario, phase: &Phase) -> Result<()> {
        let changes = phase.revisions.changes.iter();
        for change in changes.filter(|change| matches!(change.action, Action::Sighup)) {
            let (router, name) = (&change.router, &scenario[change.router].name);
            write_config(name, &change.running)?;
            let primary = Part::Controller(self.crew.primary(*router));
            (self.crew.signal(*router, primary, Signal::SIGHUP))
                .with_context(|| format!("cannot signal {name}'s mvpnd"))?;
        }
        Ok(())
    }
}
