// Bridging in a VPLS instance (RFC 4761 section 4.2), for frames from circuits and from other PEs
// alike. The instance says where a frame goes by its kind, and a station or a flow may know better.

// The comparison with where the frame did arrive is in punt.p4.
control FindSource(in Headers hdr, inout IngressState md) {
    DIRECT_COUNTER source_mac_counter;

    // `place` is a circuit or a sender.
    action learnt_at(InterfaceId place) {
        md.source_place = place;
        source_mac_counter.count();
    }

    // The stations, to learn and to age them by.
    table source_mac {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            md.parsed.source_mac: exact @name("mac");
        }
        actions = { learnt_at; @defaultonly NoAction; }
        const default_action = NoAction;
        counters = source_mac_counter;
        size = MAC_ADDRESSES;
    }

    apply {
        if (md.is_bridged == 1) {
            source_mac.apply();
        }
    }
}

control Flooding(inout Headers hdr, inout IngressState md) {
    // On a tree, it is a transit packet from here on, as after refuse_payload.
    action not_bridged(DropReason reason) {
        hdr.bridge.vrf = PROVIDER;
        md.lookup = Lookup.NONE;
        md.drop = reason;
    }

    // A frame has a circuit or a sender, and never both.
    action enter_instance(SetId site_set, TunnelId tunnel, Lookup lookup) {
        hdr.bridge.tunnel_ends = md.from_core;
        md.arrival = md.arrival | hdr.bridge.sender;
        md.site_set = site_set;
        md.tunnel = tunnel;
        md.lookup = lookup;
    }

    // Only a circuit brings a control packet, and only a tree a signal.
    action snoop() {
        hdr.bridge.punt = STRONGER(hdr.bridge.punt, md.frame.control_packet);
    }

    action flood(SetId site_set, TunnelId tunnel) {
        enter_instance(site_set, tunnel, Lookup.STATION);
    }

    action flood_and_snoop(SetId site_set, TunnelId tunnel) {
        flood(site_set, tunnel);
        snoop();
    }

    action follow_flows(SetId site_set, TunnelId tunnel) {
        enter_instance(site_set, tunnel, Lookup.SNOOPED);
        snoop();
        md.source = md.frame.source;
        md.destination = md.frame.group;
    }

    action no_instance() {
        not_bridged(DropReason.NO_INSTANCE);
    }

    // Each instance's circuits and tunnel for each kind of frame. A VRF has no entries, so no frame
    // reaches its routes.
    table flooding {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            md.frame.kind: exact @name("kind");
        }
        actions = { flood; flood_and_snoop; follow_flows; @defaultonly no_instance; }
        const default_action = no_instance;
        size = FLOODINGS;
    }

    apply {
        if (md.frame.fault == DropReason.NONE) {
            flooding.apply();
        } else {
            not_bridged(md.frame.fault);
        }
    }
}

control FindDestination(in Headers hdr, inout IngressState md) {
    // One circuit, or the pseudowire to one PE.
    action towards_station(SetId site_set, TunnelId tunnel) {
        md.site_set = site_set;
        md.tunnel = tunnel;
    }

    // The stations again, to forward by.
    table destination_mac {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            md.parsed.destination_mac: exact @name("mac");
        }
        actions = { towards_station; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MAC_ADDRESSES;
    }

    apply {
        destination_mac.apply();
    }
}
