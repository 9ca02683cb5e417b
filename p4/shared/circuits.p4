// The copies of a bridged frame. Nothing in it changes but for the tags of circuits (RFC 4448
// section 4.4, raw mode).

// The Ethernet header of a circuit's frame moves to where a tunnel's payload begins, before a
// replica writes over it.
control LiftFrame(inout Headers hdr) {
    action lift(in bit<16> ether_type) {
        hdr.encap_addresses = { hdr.ethernet.destination, hdr.ethernet.source };
        hdr.encap_type = { ether_type };
    }

    action lift_untagged() {
        lift(hdr.ethernet.ether_type);
    }

    action lift_with_tag() {
        lift_untagged();
        hdr.encap_vlan = { hdr.vlan.priority, hdr.vlan.id, hdr.vlan.ether_type };
    }

    action lift_without_tag() {
        lift(hdr.vlan.ether_type);
    }

    // A table, because each branch of an `if` would take one of the 16 in a Tofino stage.
    @hidden
    table lift_frame {
        key = {
            hdr.bridge.loses_tag: ternary;
            hdr.vlan.isValid(): ternary;
        }
        actions = { lift_untagged; lift_with_tag; lift_without_tag; }
        const entries = {
            (0, true): lift_with_tag;
            (1, true): lift_without_tag;
        }
        const default_action = lift_untagged;
    }

    apply {
        lift_frame.apply();
    }
}

// For a copy that comes from a circuit or goes to one.
control TreatFrame(inout Headers hdr, inout EgressState md, inout bool enters_tunnel) {
    action to_port() {
        hdr.ethernet.setInvalid();
        hdr.vlan.setInvalid();
    }

    action to_vlan() {
        to_port();
        hdr.encap_tag = { ETHERTYPE_VLAN, 0, md.circuit_vlan };
    }

    action from_tunnel_to_port() {
        to_port();
        hdr.ipv4.setInvalid();
        hdr.pim_register.setInvalid();
        hdr.registered_ipv4.setInvalid();
        hdr.gre.setInvalid();
        hdr.gre_key.setInvalid();
        hdr.explicit_null.setInvalid();
        hdr.mpls.setInvalid();
        hdr.second_label.setInvalid();
        hdr.control_word.setInvalid();
    }

    action from_tunnel_to_vlan() {
        from_tunnel_to_port();
        hdr.inner_tag = { ETHERTYPE_VLAN, 0, md.circuit_vlan };
    }

    action into_tunnel() {
        enters_tunnel = true;
    }

    action wrong_instance() {
        md.drop = DropReason.WRONG_VRF;
    }

    // Whatever the groups say, a frame leaves only by a circuit of its instance or under a label,
    // and nothing else leaves by a circuit. The first line that matches decides.
    @hidden
    table treat_frame {
        key = {
            md.is_circuit: ternary;
            md.circuit_vlan: ternary;
            md.vrf: ternary;
            md.vrf_difference: ternary;
            hdr.bridge.from_circuit: ternary;
            hdr.bridge.tunnel_ends: ternary;
            hdr.inner_type.isValid(): ternary;
            hdr.bridge.pushes_label: ternary;
            hdr.bridge.carrier: ternary;
        }
        actions = {
            to_port;
            to_vlan;
            from_tunnel_to_port;
            from_tunnel_to_vlan;
            into_tunnel;
            wrong_instance;
        }
        const entries = {
            (0, _, _, _, _, _, _, _, NONE): wrong_instance;
            (0, _, PROVIDER, _, _, _, _, 1, _): into_tunnel;
            (1, 0, _, 0, 1, _, _, _, _): to_port;
            (1, _, _, 0, 1, _, _, _, _): to_vlan;
            (1, 0, _, 0, 0, 1, true, _, _): from_tunnel_to_port;
            (1, _, _, 0, 0, 1, true, _, _): from_tunnel_to_vlan;
        }
        const default_action = wrong_instance;
    }

    apply {
        treat_frame.apply();
    }
}
