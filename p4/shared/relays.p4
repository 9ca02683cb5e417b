// Packets that an aggregate tree gets by unicast, and that this router replicates without looking
// inside (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 sections 6.5.4 and 11).

// Apart from Relay, so that on Tofino these tables leave their stage to the provider's trees.
control FindRelay(in Headers hdr, inout IngressState md) {
    // `space` is not NONE where this router is a leaf too.
    action relay_to(SetId core_set, SpaceId space) {
        md.is_relayed = 1;
        md.relay_set = core_set;
        md.relay_space = space;
    }

    // The hops of point-to-multipoint paths. The upstream label is beneath this one.
    table switched_relay {
        key = {
            hdr.bridge.ingress_interface: exact @name("interface");
            hdr.mpls.label: exact @name("label");
        }
        actions = { relay_to; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SWITCHED_RELAYS;
    }

    // What PEs send in GRE to the root of a shared SSM tree. The label is the upstream label too.
    table tunnelled_relay {
        key = {
            hdr.ipv4.destination: exact @name("endpoint");
            hdr.mpls.label: exact @name("label");
        }
        actions = { relay_to; @defaultonly NoAction; }
        const default_action = NoAction;
        size = TUNNELLED_RELAYS;
    }

    // The PIM-SM shared trees whose RP is here. Any other Register is ordinary unicast.
    table rendezvous {
        key = {
            hdr.ipv4.destination: exact @name("address");
            hdr.registered_ipv4.destination: exact @name("group");
        }
        actions = { relay_to; @defaultonly NoAction; }
        const default_action = NoAction;
        size = RENDEZVOUS_GROUPS;
    }

    apply {
        if (hdr.registered_ipv4.isValid()) {
            if (md.bad_registered_ipv4 == 0 && hdr.registered_ipv4.ihl == 5) {
                rendezvous.apply();
            }
        } else if (!hdr.ipv4.isValid()) {
            if (md.parsed.wrapping == Wrapping.LABELS) {
                switched_relay.apply();
            }
        } else if (md.parsed.wrapping == Wrapping.LABEL && md.parsed.label_is_foreign == 0) {
            tunnelled_relay.apply();
        }
    }
}

// From here on the packet is as one of a provider tree that has passed its RPF check.
control Relay(inout Headers hdr, inout IngressState md) {
    action join_tree() {
        md.lookup = Lookup.MULTICAST;
        md.provider_rpf = hdr.bridge.ingress_interface;
        md.core_set = md.relay_set;
        md.label_space = md.relay_space;
    }

    action without_register() {
        join_tree();
        hdr.bridge.strips_register = 1;
    }

    action without_outer_label() {
        join_tree();
        hdr.bridge.pops_label = 1;
    }

    action without_gre() {
        without_outer_label();
        hdr.bridge.pushes_label = 1;
        hdr.bridge.label = hdr.mpls.label;
    }

    apply {
        if (hdr.registered_ipv4.isValid()) {
            without_register();
        } else if (hdr.ipv4.isValid()) {
            without_gre();
        } else {
            without_outer_label();
        }
    }
}
