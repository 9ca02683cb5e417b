//! The policers on the way to the controller, and the entries that name them.

use mvpn_intent::{PuntRates, PuntReason, VrfId};
use mvpn_p4runtime::{Match, MeterConfig, ValueError};

use super::{Bits, Built};
use crate::ledger::{Key, Object, Value};
use crate::pipeline::Pipeline;

/// One for each reason, and one for failed RPF checks. `Learn` shares that of `Oversize`, as only an
/// instance has the first and only a VRF the second.
pub(crate) const POLICERS_PER_VRF: u16 = 11;

impl Pipeline {
    pub(crate) fn punts(&self, vrf: VrfId, rates: PuntRates) -> Result<Vec<Object>, ValueError> {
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
            let rate = match (reason, code) {
                (PuntReason::Signal, None) => rates.wrong_interface,
                _ => rate_of(reason, rates),
            };
            objects.push(self.policer(policer, rate)?);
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

fn rate_of(reason: PuntReason, rates: PuntRates) -> u32 {
    match reason {
        PuntReason::Arp => rates.arp,
        PuntReason::Igmp => rates.igmp,
        PuntReason::Pim => rates.pim,
        PuntReason::Host => rates.host,
        PuntReason::Glean => rates.glean,
        PuntReason::Tunnel => rates.tunnel,
        PuntReason::Signal => rates.signal,
        PuntReason::Register => rates.register,
        PuntReason::Oversize | PuntReason::Learn => rates.oversize,
        PuntReason::Unopened => rates.unopened,
    }
}
