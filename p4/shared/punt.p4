// The way to the controller. It is one more receiver of a replication group, because a PIM
// message in a tunnel must also travel on down the tree.

control Punt(inout Headers hdr, inout IngressState md) {
    PACKET_METER(PUNT_POLICERS) punt_meter;

    // `site_set` is the set that holds the CPU port.
    action police(PolicerId policer, SetId site_set) {
        EXECUTE_METER(punt_meter, policer, md.color);
        md.site_set = site_set;
    }

    action punt_unwanted() {
        md.drop = DropReason.PUNT_UNWANTED;
    }

    // What the controller wants from each VRF. A flood in one leaves the others' policers alone.
    table punt_policer {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            hdr.bridge.punt: exact @name("reason");
        }
        actions = { police; @defaultonly punt_unwanted; }
        const default_action = punt_unwanted;
        size = PUNT_POLICERS;
    }

    action punt_policed() {
        md.drop = DropReason.PUNT_POLICED;
        md.site_set = NONE;
    }

    action unknown_label() {
        md.drop = DropReason.UNKNOWN_LABEL;
    }

    apply {
        // A tunnel to this router whose label vpn_label did not know is not for the host.
        if (hdr.bridge.punt == PuntReason.HOST && md.lookup == Lookup.UNICAST
                && hdr.bridge.vrf == PROVIDER && hdr.mpls.isValid()) {
            unknown_label();
        } else {
            punt_policer.apply();
            if (md.color == METER_RED) {
                punt_policed();
            }
        }
    }
}
