// Egress rewrites each copy for the interface that it leaves by.

#include "replicas.p4"
#include "cargo.p4"
#include "dscp.p4"
#include "treatment.p4"
#include "circuits.p4"
#include "encapsulation.p4"

// A TTL of 0 or 1.
#define IS_LAST_HOP(header) (header.ttl[7:1] == 0)

control Rewrite(inout Headers hdr, inout EgressState md) {
    ChooseTreatment() choice;
    TreatFrame() frames;
    InnerDscp() inner_dscp;
    Encapsulation() encap;

    action leave_by(VrfId vrf, MacAddress mac) {
        md.vrf = vrf;
        md.vrf_difference = vrf ^ hdr.bridge.vrf;
        hdr.ethernet.source = mac;
    }

    action untagged(VrfId vrf, MacAddress mac) {
        leave_by(vrf, mac);
        hdr.ethernet.ether_type = ETHERTYPE_IPV4;
        hdr.vlan.setInvalid();
    }

    action tagged(VrfId vrf, MacAddress mac, VlanId vlan) {
        leave_by(vrf, mac);
        hdr.ethernet.ether_type = ETHERTYPE_VLAN;
        hdr.vlan.setValid();
        hdr.vlan.priority = 0;
        hdr.vlan.id = vlan;
        hdr.vlan.ether_type = ETHERTYPE_IPV4;
    }

    // `vlan` is zero for a whole port.
    action to_circuit(VrfId vrf, VlanId vlan) {
        md.vrf_difference = vrf ^ hdr.bridge.vrf;
        md.is_circuit = 1;
        md.circuit_vlan = vlan;
    }

    action no_egress_interface() {
        md.drop = DropReason.NO_EGRESS_INTERFACE;
    }

    // The router's interfaces and circuits again, by id.
    table egress_interface {
        key = {
            md.replica: exact @name("interface");
        }
        actions = { untagged; tagged; to_circuit; @defaultonly no_egress_interface; }
        const default_action = no_egress_interface;
        size = INTERFACES;
    }

    action remove_tunnel_headers() {
        hdr.ipv4.setInvalid();
        hdr.gre.setInvalid();
        hdr.gre_key.setInvalid();
        hdr.explicit_null.setInvalid();
        hdr.mpls.setInvalid();
    }

    action decapsulate() {
        remove_tunnel_headers();
        hdr.pim_register.setInvalid();
        hdr.registered_ipv4.setInvalid();
        hdr.second_label.setInvalid();
        hdr.inner_ipv4.ttl = hdr.inner_ipv4.ttl - 1;
        md.inner_ipv4_changed = true;
    }

    // RFC 7761 section 4.4.2.
    action strip_register() {
        hdr.ipv4.setInvalid();
        hdr.pim_register.setInvalid();
        hdr.registered_ipv4.ttl = hdr.registered_ipv4.ttl - 1;
        md.registered_ipv4_changed = true;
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
        Treatment treatment = Treatment.DROP;
        bool enters_tunnel = false;
        if (egress_interface.apply().hit) {
            if (md.is_circuit == 1 || hdr.bridge.from_circuit == 1) {
                frames.apply(hdr, md, enters_tunnel);
            } else {
                choice.apply(hdr, md, treatment, enters_tunnel);
            }
        }

        if (treatment == Treatment.LEAVE_TUNNEL) {
            if (IS_LAST_HOP(hdr.inner_ipv4)) {
                md.drop = DropReason.TTL_EXPIRED;
            } else {
                inner_dscp.apply(hdr, md);
                decapsulate();
            }
        } else if (treatment == Treatment.SWITCH) {
            if (IS_LAST_HOP(hdr.mpls)) {
                md.drop = DropReason.TTL_EXPIRED;
            } else {
                remove_tunnel_headers();
            }
        } else if (treatment == Treatment.ROUTE && hdr.bridge.strips_register == 1) {
            if (IS_LAST_HOP(hdr.registered_ipv4)) {
                md.drop = DropReason.TTL_EXPIRED;
            } else {
                strip_register();
            }
        } else if (treatment == Treatment.ROUTE && hdr.bridge.from_controller == 0) {
            // What the controller sends has not made its first hop yet.
            if (IS_LAST_HOP(hdr.ipv4)) {
                md.drop = DropReason.TTL_EXPIRED;
            } else {
                decrement_ttl();
            }
        }

        if (enters_tunnel && md.drop == DropReason.NONE) {
            encap.apply(hdr, md);
        }

        if (hdr.bridge.egress_interface == NONE) {
            if (hdr.encap_ipv4.isValid()) {
                address_to_group(hdr.encap_ipv4.destination);
            } else if (hdr.ipv4.isValid()) {
                address_to_group(hdr.ipv4.destination);
            } else if (hdr.registered_ipv4.isValid()) {
                address_to_group(hdr.registered_ipv4.destination);
            } else {
                address_to_group(hdr.inner_ipv4.destination);
            }
        }
    }
}

control Transmission(inout Headers hdr, inout EgressState md) {
    LiftFrame() lifting;
    Replicas() replicas;
    Cargo() cargo;
    OuterDscp() outer_dscp;
    Rewrite() rewrite;
    PACKET_COUNTER(DROP_REASONS) egress_drops;

    // The frame goes up as it arrived.
    action to_controller() {
        hdr.encap_addresses.setInvalid();
        hdr.encap_type.setInvalid();
        hdr.encap_vlan.setInvalid();
        hdr.packet_in.setValid();
        hdr.packet_in.interface = hdr.bridge.ingress_interface;
        hdr.packet_in.vrf = hdr.bridge.vrf;
        hdr.packet_in.reason = hdr.bridge.punt;
    }

    apply {
        if (hdr.bridge.from_circuit == 1) {
            lifting.apply(hdr);
        }
        if (hdr.bridge.egress_interface != NONE) {
            md.replica = hdr.bridge.egress_interface;
        } else {
            replicas.apply(hdr, md);
        }
        cargo.apply(hdr, md);
        outer_dscp.apply(hdr, md);

        if (md.to_controller == 1) {
            to_controller();
        } else if (hdr.bridge.verbatim == 0) {
            // A bidirectional tree has one group for all the interfaces that its packets come on,
            // and a flow has one for all its senders.
            if (hdr.bridge.egress_interface == NONE && md.replica == hdr.bridge.ingress_interface
                    && hdr.bridge.strips_register == 0) {
                md.is_echo = 1;
            } else if (md.is_onward == 1
                    && (hdr.bridge.sender == NONE || hdr.bridge.sender == md.peer)) {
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
