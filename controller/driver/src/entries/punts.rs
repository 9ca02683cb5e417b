//! The policers on the way to the controller, and the entries that name them.

use mvpn_intent::{PuntReason, VrfId};
use mvpn_p4runtime::{Match, MeterConfig, ValueError};

use super::{Bits, Built};
use crate::ledger::{Key, Object, Value};
use crate::pipeline::Pipeline;

/// One for each reason, and one for failed RPF checks. `Learn` shares that of `Oversize`, as only an
/// instance has the first and only a VRF the second.
pub(crate) const POLICERS_PER_VRF: u16 = 11;

impl Pipeline {
    pub(crate) fn punts(&self, vrf: VrfId) -> Result<Vec<Object>, ValueError> {
        let by_vrf = [
            (&self.rpf_policer, PuntReason::Signal, None),
            (&self.oversize_policer, PuntReason::Oversize, None),
        ];
        let by_reason = self
            .punt_reasons
            .map(|(reason, code)| (&self.punt_policer, reason, Some(code)));

        let first = vrf.0.saturating_mul(POLICERS_PER_VRF);
        let mut objects = Vec::new();
        for (offset, (stage, reason, code)) in (0..).zip(by_vrf.into_iter().chain(by_reason)) {
            let policer = first.saturating_add(offset);
            let [police] = &stage.actions;
            let key: &[Match] = match code {
                Some(code) => exact![vrf, code],
                None => exact![vrf],
            };
            objects.push(self.policer(policer, punts_per_second(vrf, reason))?);
            objects.push(stage.entry(key, police, arguments![policer])?);
            if reason == PuntReason::Oversize {
                let stage = &self.learn_policer;
                let [punt_to_learn] = &stage.actions;
                objects.push(stage.entry(key, punt_to_learn, arguments![policer])?);
            }
        }
        Ok(objects)
    }

    fn policer(&self, id: u16, rate: u32) -> Built {
        let one_second = MeterConfig::policer(rate, rate);
        let rates = self.punt_meter.configure(id.into(), Some(one_second))?;
        Ok((Key::Meter(id), Value::Rates(rates.into())))
    }
}

/// Well above what the protocols need. BGP and the IGP arrive as `Host` in the global table,
/// and Registers as `Host` in any.
fn punts_per_second(vrf: VrfId, reason: PuntReason) -> u32 {
    use PuntReason::{
        Arp, Glean, Host, Igmp, Learn, Oversize, Pim, Register, Signal, Tunnel, Unopened,
    };
    match reason {
        Host if vrf == VrfId::GLOBAL => 10_000,
        Pim | Tunnel => 5_000,
        Igmp | Host | Register | Oversize | Learn | Unopened => 2_000,
        Arp => 500,
        Signal => 200,
        Glean => 100,
    }
}
