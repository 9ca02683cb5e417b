// Copies that have headers of their own: ingress replication, and the branches of aggregate trees.
// The id of any other copy is that of its interface, and has no entry here.

control Replicas(inout Headers hdr, inout EgressState md) {
    // Under the tunnel's label, so that tunnels with different labels can share a group.
    action copy(InterfaceId interface, MacAddress mac, CarrierId carrier) {
        md.replica = interface;
        hdr.bridge.egress_interface = interface;
        hdr.bridge.carrier = carrier;
        hdr.ethernet.destination = mac;
    }

    action copy_under_label(InterfaceId interface, MacAddress mac, CarrierId carrier, Label label) {
        copy(interface, mac, carrier);
        hdr.bridge.pushes_label = 1;
        hdr.bridge.label = label;
        md.framing = Framing.NOTHING;
    }

    action copy_with_control_word(InterfaceId interface, MacAddress mac, CarrierId carrier,
                                  Label label) {
        copy_under_label(interface, mac, carrier, label);
        md.framing = Framing.CONTROL_WORD;
    }

    action copy_into_mdt(InterfaceId interface, MacAddress mac, CarrierId carrier) {
        copy(interface, mac, carrier);
        hdr.bridge.pushes_label = 0;
    }

    // Whatever this router made of the packet as a leaf does not concern this copy.
    action copy_in_transit(InterfaceId interface, MacAddress mac, CarrierId carrier) {
        copy(interface, mac, carrier);
        hdr.bridge.vrf = PROVIDER;
        hdr.bridge.tunnel_ends = 0;
    }

    // The customer's packet, out of one PE's tunnel and into another's.
    action copy_onward(InterfaceId interface, MacAddress mac, CarrierId carrier, Label label,
                       SenderId peer) {
        copy_under_label(interface, mac, carrier, label);
        hdr.bridge.pops_label = 0;
        md.is_onward = 1;
        md.peer = peer;
    }

    table replica {
        key = {
            md.replica: exact @name("replica");
        }
        actions = {
            copy;
            copy_under_label;
            copy_with_control_word;
            copy_into_mdt;
            copy_in_transit;
            copy_onward;
            @defaultonly NoAction;
        }
        const default_action = NoAction;
        size = REPLICAS;
    }

    apply {
        replica.apply();
    }
}
