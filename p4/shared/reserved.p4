// Room held on Tofino for aggregate trees, ingress replication and VPLS, so that the chip is known
// to fit them beside everything else. Each table has the key, the results and the place in the
// order of lookups that its feature needs. The controller writes no entries, so none ever matches.

#ifdef RESERVE_ROOM

// After the provider tree, before the customer's route.
control ReservedUpstreamLabels(inout Headers hdr) {
    action reserved_into_vrf(VrfId vrf) {
        hdr.bridge.vrf = vrf;
    }

    table reserved_upstream_label {
        key = {
            hdr.bridge.vrf: exact @name("label_space");
            hdr.mpls.label: exact @name("label");
        }
        actions = { reserved_into_vrf; @defaultonly NoAction; }
        const default_action = NoAction;
        size = UPSTREAM_LABELS;
    }

    apply {
        if (hdr.mpls.isValid()) {
            reserved_upstream_label.apply();
        }
    }
}

// Beside the customer's routes: one table to learn by, and one to forward by.
control ReservedBridging(inout Headers hdr, inout IngressState md) {
    action reserved_seen_on(InterfaceId interface) {
        hdr.bridge.ingress_interface = interface;
    }

    table reserved_source_mac {
        key = {
            hdr.bridge.vrf: exact @name("instance");
            hdr.ethernet.source: exact @name("mac");
        }
        actions = { reserved_seen_on; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAC_ADDRESSES;
    }

    action reserved_towards(SetId site_set, TunnelId tunnel, Label label) {
        md.site_set = site_set;
        md.tunnel = tunnel;
        hdr.bridge.label = label;
    }

    table reserved_destination_mac {
        key = {
            hdr.bridge.vrf: exact @name("instance");
            hdr.ethernet.destination: exact @name("mac");
        }
        actions = { reserved_towards; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAC_ADDRESSES;
    }

    apply {
        reserved_source_mac.apply();
        reserved_destination_mac.apply();
    }
}

// In egress, before the interface: a copy that is for one remote PE.
control ReservedUnicastCopies(inout Headers hdr, inout EgressState md) {
    action reserved_copy_for(InterfaceId interface, MacAddress mac, CarrierId carrier,
                             Label label) {
        md.replica = interface;
        hdr.ethernet.destination = mac;
        hdr.bridge.carrier = carrier;
        hdr.bridge.label = label;
    }

    table reserved_unicast_copy {
        key = {
            md.replica: exact @name("replica");
        }
        actions = { reserved_copy_for; @defaultonly NoAction; }
        const default_action = NoAction;
        size = UNICAST_COPIES;
    }

    apply {
        reserved_unicast_copy.apply();
    }
}

#define RESERVED(application) application;
#else
#define RESERVED(application)
#endif
