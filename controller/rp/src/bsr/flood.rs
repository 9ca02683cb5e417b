//! Sending Bootstrap messages on links (RFC 5059 sections 3.4 and 4.1.1).

use mvpn_wire::pim::{Bootstrap, BootstrapGroup, Message};

use crate::context::Context;
use crate::{Link, Table, Transmit};

/// The IP header, the PIM header and the fields before the first range.
const HEADERS_LEN: usize = 20 + 4 + 10;
const RANGE_LEN: usize = 12;
const RP_LEN: usize = 10;

/// The link of arrival is among them, as a router there may have us as its RPF neighbour.
pub(super) fn to_all(cx: &mut Context, table: &dyn Table, message: &Bootstrap) {
    for link in table.links() {
        to_link(cx, link, message);
    }
}

pub(super) fn to_link(cx: &mut Context, link: Link, message: &Bootstrap) {
    if link.is_bsr_border || !link.has_neighbors {
        return;
    }
    for groups in fragment(&message.groups, link.mtu) {
        cx.counters.bootstraps_sent += 1;
        cx.outbox.push_back(Transmit::LinkLocal {
            interface: link.id,
            source: link.address,
            message: Message::Bootstrap(Bootstrap { groups, ..*message }),
        });
    }
}

/// The ranges of each fragment. Only a range that no fragment could hold is split. A forwarded
/// message may need this too, as a tunnel carries less than the link before it.
fn fragment(groups: &[BootstrapGroup], mtu: u16) -> Vec<Vec<BootstrapGroup>> {
    let room = usize::from(mtu)
        .saturating_sub(HEADERS_LEN)
        .max(RANGE_LEN + RP_LEN);
    let mut fragments = Vec::new();
    let (mut current, mut used) = (Vec::new(), 0);
    // An entry of another family would be longer than is reckoned here, and is forbidden.
    for group in groups.iter().filter(|group| is_ipv4(group)) {
        let parts = group.rps.chunks((room - RANGE_LEN) / RP_LEN);
        for rps in parts.chain(group.rps.is_empty().then_some(&[][..])) {
            let len = RANGE_LEN + rps.len() * RP_LEN;
            if used + len > room {
                fragments.push(std::mem::take(&mut current));
                used = 0;
            }
            let mut part = BootstrapGroup {
                rps: rps.to_vec(),
                ..*group
            };
            // Ignored where it was, the Z bit would scope a fragment that began with it.
            part.range.admin_scope = false;
            current.push(part);
            used += len;
        }
    }
    fragments.push(current);
    fragments
}

fn is_ipv4(group: &BootstrapGroup) -> bool {
    group.range.group.is_ipv4() && group.rps.iter().all(|rp| rp.address.is_ipv4())
}
