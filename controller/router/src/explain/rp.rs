//! The RP, by which sources and receivers find each other.

use std::net::Ipv4Addr;

use mvpn_pim::view::{Outgoing, Register};

use super::trace::{Blame, Fault};
use super::walk::{Walk, is_by_source};
use super::{Code, Stage};

impl Walk<'_> {
    pub(super) fn check_rp(&mut self, is_wanted: bool) {
        let Some(rp) = self.rp else {
            return self.check_without_rp();
        };
        let mode = if rp.bidir { "bidirectional" } else { "sparse" };
        let place = if self.is_rp() {
            ", which is this router"
        } else {
            ""
        };
        let address = rp.address;
        self.trace.ok(
            Stage::Rp,
            format!("The group is {mode}, with the RP {address}{place}."),
        );
        if rp.bidir || self.is_rp() || !self.is_first_hop() {
            return;
        }
        // Those who have the source's tree already can do without the RP.
        let (cause, symptom) = match is_wanted {
            true => (Blame::Aside, Blame::Aside),
            false => (Blame::Cause, Blame::Symptom),
        };
        if self.rpf(address).is_none() {
            self.trace
                .blame(Stage::Rp, cause, self.missing_route(address));
        } else if self.own.as_ref().and_then(|own| own.register) == Some(Register::Join) {
            let fault = Code::UnansweredRegister.fault(
                format!(
                    "The source's packets go to {address} in Registers, which it has not stopped."
                ),
                format!(
                    "Check that {address} is up, knows itself as the group's RP, and has routes to \
                     the source and to this router: run {} there.",
                    self.command()
                ),
            );
            self.trace.blame(Stage::Rp, symptom, fault);
        }
    }

    fn check_without_rp(&mut self) {
        if self.is_ssm() {
            return self
                .trace
                .ok(Stage::Rp, "None is needed: the group is in an SSM range.");
        }
        let by_source = |link: &Outgoing| is_by_source(link, self.shared.as_ref());
        let own = self.own.as_ref();
        let is_joined =
            own.is_some_and(|it| it.local_interest || it.outgoing.iter().any(by_source));
        match (is_joined, &self.shared) {
            (true, None) => self.trace.ok(
                Stage::Rp,
                "There is none, but the source is joined by name.",
            ),
            (true, Some(_)) => self.trace.blame(
                Stage::Rp,
                Blame::Aside,
                no_rp(self.table.name(), self.group),
            ),
            (false, _) => self.trace.blame(
                Stage::Rp,
                Blame::Cause,
                no_rp(self.table.name(), self.group),
            ),
        }
    }
}

pub(super) fn no_rp(table: &str, group: Ipv4Addr) -> Fault {
    Code::NoRp.fault(
        format!("{group} has no RP in VRF {table}, and is in no SSM range."),
        format!(
            "Add one to `multicast.rp`, the same on every router. If BSR or Auto-RP should tell of \
             it, see `mvpnctl show pim rp --vrf {table}` on the routers between here and the RP."
        ),
    )
}
