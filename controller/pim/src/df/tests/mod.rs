mod lan;
mod tables;

use mvpn_wire::pim::DfMetric;

use crate::Address;

const RPA: Address = Address::new(10, 255, 0, 1);

const fn metric(metric: u32) -> DfMetric {
    DfMetric {
        preference: 110,
        metric,
    }
}
