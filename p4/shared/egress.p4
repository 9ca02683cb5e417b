// Egress rewrites each copy for the interface that it leaves by.

#include "encapsulation.p4"

// A TTL of 0 or 1.
#define IS_LAST_HOP(ip) (ip.ttl[7:1] == 0)

// What is done to the packet in one copy. A tunnel in transit is routed as any packet is.
enum bit<2> Treatment { DROP = 0, ROUTE = 1, ENTER_TUNNEL = 2, LEAVE_TUNNEL = 3 }

control Rewrite(inout Headers hdr, inout EgressState md) {
    Encapsulation() encap;

    action untagged(VrfId vrf, MacAddress mac) {
        md.vrf = vrf;
        hdr.ethernet.source = mac;
        hdr.ethernet.ether_type = ETHERTYPE_IPV4;
        hdr.vlan.setInvalid();
    }

    action tagged(VrfId vrf, MacAddress mac, VlanId vlan) {
        md.vrf = vrf;
        hdr.ethernet.source = mac;
        hdr.ethernet.ether_type = ETHERTYPE_VLAN;
        hdr.vlan.setValid();
        hdr.vlan.priority = 0;
        hdr.vlan.id = vlan;
        hdr.vlan.ether_type = ETHERTYPE_IPV4;
    }

    action no_egress_interface() {
        md.drop = DropReason.NO_EGRESS_INTERFACE;
    }

    // The router's interfaces again, by id.
    table egress_interface {
        key = {
            md.replica: exact @name("interface");
        }
        actions = { untagged; tagged; @defaultonly no_egress_interface; }
        const default_action = no_egress_interface;
        size = INTERFACES;
    }

    action decapsulate() {
        hdr.inner_ipv4.ttl = hdr.inner_ipv4.ttl - 1;
        md.inner_ipv4_changed = true;
        hdr.ipv4.setInvalid();
        hdr.gre.setInvalid();
        hdr.mpls.setInvalid();
    }

    action decrement_ttl() {
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
        md.ipv4_changed = true;
    }

    // RFC 1112 section 6.4.
    action address_to_group(in Ipv4Address group) {
        hdr.ethernet.destination[47:23] = 0x01005e << 1;
        hdr.ethernet.destination[22:0] = group[22:0];
    }

    apply {
        if (hdr.bridge.egress_interface != NONE) {
            md.replica = hdr.bridge.egress_interface;
        }
        RESERVED(ReservedUnicastCopies.apply(hdr, md))

        // Whatever the groups and next hops say, a customer packet leaves only into its own VRF
        // or inside a tunnel.
        Treatment treatment = Treatment.DROP;
        if (egress_interface.apply().hit) {
            if (md.vrf == PROVIDER && hdr.bridge.tunnel != NONE) {
                treatment = Treatment.ENTER_TUNNEL;
            } else if (md.vrf == PROVIDER && hdr.bridge.tunnel_ends == 1) {
                treatment = Treatment.ROUTE;
            } else if (md.vrf != hdr.bridge.vrf) {
                md.drop = DropReason.WRONG_VRF;
            } else if (hdr.bridge.tunnel_ends == 1) {
                treatment = Treatment.LEAVE_TUNNEL;
            } else {
                treatment = Treatment.ROUTE;
            }
        }

        if (treatment == Treatment.LEAVE_TUNNEL) {
            if (IS_LAST_HOP(hdr.inner_ipv4)) {
                md.drop = DropReason.TTL_EXPIRED;
            } else {
                decapsulate();
            }
        } else if (treatment != Treatment.DROP) {
            // What the controller sends has not made its first hop yet.
            if (hdr.bridge.from_controller == 0 && IS_LAST_HOP(hdr.ipv4)) {
                md.drop = DropReason.TTL_EXPIRED;
            } else {
                if (hdr.bridge.from_controller == 0) {
                    decrement_ttl();
                }
                if (treatment == Treatment.ENTER_TUNNEL) {
                    encap.apply(hdr, md);
                }
            }
        }

        if (hdr.bridge.egress_interface == NONE) {
            if (hdr.encap_ipv4.isValid()) {
                address_to_group(hdr.encap_ipv4.destination);
            } else if (hdr.ipv4.isValid()) {
                address_to_group(hdr.ipv4.destination);
            } else {
                address_to_group(hdr.inner_ipv4.destination);
            }
        }
    }
}

control Transmission(inout Headers hdr, inout EgressState md) {
    Rewrite() rewrite;
    PACKET_COUNTER(DROP_REASONS) egress_drops;

    // The frame goes up as it arrived.
    action to_controller() {
        hdr.packet_in.setValid();
        hdr.packet_in.interface = hdr.bridge.ingress_interface;
        hdr.packet_in.vrf = hdr.bridge.vrf;
        hdr.packet_in.reason = hdr.bridge.punt;
    }

    apply {
        if (md.to_controller == 1) {
            to_controller();
        } else if (hdr.bridge.verbatim == 0) {
            // A bidirectional tree has one group for all the interfaces that its packets come on.
            if (hdr.bridge.egress_interface == NONE && md.replica == hdr.bridge.ingress_interface) {
                md.is_echo = 1;
            } else {
                rewrite.apply(hdr, md);
            }
        }

        if (md.drop != DropReason.NONE) {
            COUNT(egress_drops, md.drop);
        }
    }
}
