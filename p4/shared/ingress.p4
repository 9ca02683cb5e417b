// Ingress decides where a packet goes and changes none of it but a unicast destination MAC.

#include "admission.p4"
#include "provider.p4"
#include "customer.p4"
#include "unicast.p4"
#include "tunnel.p4"
#include "punt.p4"
#include "replication.p4"

control Forwarding(inout Headers hdr, inout IngressState md) {
    Admission() admission;
    Provider() provider;
    CustomerMulticast() customer;
    CustomerRpf() customer_rpf;
    UnicastRouting() unicast;
    TunnelEntry() tunnel_entry;
    Punt() punts;
    NextHop() neighbors;
    Replication() copies;
    PACKET_COUNTER(DROP_REASONS) ingress_drops;

    action from_controller() {
        hdr.bridge.from_controller = 1;
        hdr.bridge.tunnel = hdr.packet_out.tunnel;
        md.egress_port = hdr.packet_out.port;
        hdr.packet_out.setInvalid();
    }

    apply {
        if (hdr.packet_out.isValid()) {
            from_controller();
        } else {
            admission.apply(hdr, md);
            if (md.from_core == 1) {
                provider.apply(hdr, md);
            }
            if (md.lookup == Lookup.UNICAST) {
                unicast.apply(hdr, md);
            } else if (md.lookup == Lookup.MULTICAST) {
                customer.apply(hdr, md);
            } else if (md.lookup == Lookup.BRIDGE) {
                RESERVED(ReservedBridging.apply(hdr, md))
            }
        }

        if (hdr.bridge.punt != PuntReason.NONE) {
            punts.apply(hdr, md);
        } else {
            customer_rpf.apply(hdr, md);
            if (hdr.bridge.tunnel != NONE) {
                tunnel_entry.apply(hdr, md);
            } else if (hdr.bridge.from_controller == 1) {
                md.has_egress_port = 1;
            }
        }

        if (md.next_hop != NONE) {
            neighbors.apply(hdr, md);
        } else if (md.has_egress_port == 0) {
            copies.apply(md);
        }

        if (md.drop != DropReason.NONE) {
            COUNT(ingress_drops, md.drop);
        }
    }
}
