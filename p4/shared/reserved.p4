// Room held on Tofino for VPLS, so that the chip is known to fit it beside everything else. Each
// table has the key, the results and the place in the order of lookups that bridging needs. The
// controller writes no entries, so none ever matches.

#ifdef RESERVE_ROOM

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

#define RESERVED(application) application;
#else
#define RESERVED(application)
#endif
