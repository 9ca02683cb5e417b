//! Receiving Registers at the RP (RFC 7761 section 4.4.2).

use mvpn_wire::pim::{self, Register, RegisterStop};

use super::Instance;
use super::macros::Macros;
use crate::address::from_wire;
use crate::datagram::Datagram;
use crate::{Decapsulated, Discard, Mrib, Rp, Rpf, SourceGroup, Unicast};

impl Instance {
    /// packet_arrives_on_rp_tunnel(), with SwitchToSptDesired(S,G) always true: Registers cost
    /// the controller's time, and an originated source has no other way to be heard.
    pub(super) fn receive_register(
        &mut self,
        outer: &Unicast,
        register: &Register,
        mrib: &dyn Mrib,
    ) -> Result<(), Discard> {
        let (source, group) = register.source_and_group().ok_or(Discard::MalformedData)?;
        let sg = SourceGroup::new(from_wire(source)?, from_wire(group)?).checked()?;
        let addressed = Rp {
            address: outer.destination,
            bidir: false,
        };
        if self.rp(sg.group, mrib) != Some(addressed)
            || mrib.rpf(addressed.address) != Some(Rpf::Local)
        {
            self.send_register_stop(outer, sg);
            return Err(Discard::WrongRp);
        }

        self.ensure_route(sg.into(), mrib)?;
        if self.holds(sg.into(), |macros| {
            macros.route.spt_bit || !macros.is_wanted() || !macros.can_join_source()
        }) {
            self.send_register_stop(outer, sg);
            self.restart_keepalive(sg, self.cx.config.rp_keepalive_period());
            return Ok(());
        }
        // A Null-Register may be all that comes for a whole Register_Suppression_Time.
        let period = if register.null {
            self.cx.config.rp_keepalive_period()
        } else {
            self.cx.config.keepalive_period
        };
        self.restart_keepalive(sg, period);
        if let Some(macros) = self
            .macros(sg.into())
            .filter(|macros| !register.null && macros.is_wanted_on_rpt())
        {
            let mut datagram = Datagram::forwarded(&register.packet)?;
            datagram.copy_ecn(outer.tos);
            self.decapsulated.push_back(Decapsulated {
                group: sg.group,
                packet: datagram.into_bytes(),
                outgoing: macros.list(Macros::inherited_olist_rpt),
                local_interest: macros.has_shared_interest(),
            });
        }
        Ok(())
    }

    fn send_register_stop(&mut self, register: &Unicast, sg: SourceGroup) {
        let stop = RegisterStop {
            group: sg.group.into(),
            source: sg.source.into(),
        };
        self.send_unicast(Unicast {
            source: register.destination,
            destination: register.source,
            tos: 0,
            message: pim::Message::RegisterStop(stop),
        });
    }
}

impl Macros<'_> {
    /// If not, Registers would never end, and might carry the group across a boundary. The RFC
    /// lets them go on. Here they are stopped, and the source is joined when that becomes possible.
    fn can_join_source(&self) -> bool {
        self.to_source.is_connected() || self.rpf_prime_sg().is_some()
    }
}
