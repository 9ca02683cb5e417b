// Where a frame came from, and what kind of packet it holds.

control Admission(inout Headers hdr, inout IngressState md) {
    // For frame_kind, which knows whether there is such a packet.
    action note_packet(in Ipv4 ipv4) {
        md.frame.source = ipv4.source;
        md.frame.group = ipv4.destination;
        md.frame.protocol = ipv4.protocol;
    }

    action from_core(InterfaceId interface) {
        hdr.bridge.ingress_interface = interface;
        md.from_core = 1;
        note_packet(hdr.inner_ipv4);
    }

    action from_site(InterfaceId interface, VrfId vrf) {
        hdr.bridge.ingress_interface = interface;
        hdr.bridge.vrf = vrf;
        md.arrival = interface;
    }

    action from_circuit(InterfaceId interface, VrfId vrf) {
        from_site(interface, vrf);
        hdr.bridge.from_circuit = 1;
        md.is_bridged = 1;
        md.parsed.destination_mac = hdr.ethernet.destination;
        md.parsed.source_mac = hdr.ethernet.source;
        note_packet(hdr.ipv4);
    }

    action from_vlan_circuit(InterfaceId interface, VrfId vrf) {
        from_circuit(interface, vrf);
        hdr.bridge.loses_tag = 1;
    }

    action no_interface() {
        md.drop = DropReason.NO_INTERFACE;
    }

    // The router's interfaces, and the circuits that are one VLAN. VLAN 0 stands for untagged and
    // priority-tagged frames.
    table ingress_interface {
        key = {
            md.ingress_port: exact @name("port");
            md.parsed.vlan: exact @name("vlan");
        }
        actions = { from_core; from_site; from_vlan_circuit; @defaultonly NoAction; }
        const default_action = NoAction;
        size = INTERFACES;
    }

    // The circuits that are a whole port.
    table port_circuit {
        key = {
            md.ingress_port: exact @name("port");
        }
        actions = { from_circuit; @defaultonly no_interface; }
        const default_action = no_interface;
        size = PORTS;
    }

    action to_router() {
        md.to_router_mac = 1;
    }

    // The MAC address of each interface. Unicast is routed only if it was sent there.
    table router_mac {
        key = {
            md.ingress_port: exact @name("port");
            md.parsed.vlan: exact @name("vlan");
            hdr.ethernet.destination: exact @name("mac");
        }
        actions = { to_router; @defaultonly NoAction; }
        const default_action = NoAction;
        size = INTERFACES;
    }

    action refuse(DropReason reason) {
        md.drop = reason;
    }

    action punt(PuntReason reason) {
        hdr.bridge.punt = reason;
    }

    action look_up(Lookup lookup) {
        md.lookup = lookup;
        md.source = hdr.ipv4.source;
        md.destination = hdr.ipv4.destination;
    }

    action look_up_label() {
        md.lookup = Lookup.LABEL;
    }

    // The first line that matches decides. Control packets come before the checks on sources and
    // options, because an IGMP report has an option and may come from 0.0.0.0. It may also
    // be sent to the router's own address (RFC 3376 section 4.2.14), which TTL 1 stands for.
    table packet_kind {
        key = {
            md.parsed.ether_type: ternary @name("ether_type");
            md.bad_ipv4: ternary @name("bad");
            hdr.ipv4.ihl: ternary @name("ihl");
            hdr.ipv4.protocol: ternary @name("protocol");
            hdr.ipv4.ttl: ternary @name("ttl");
            hdr.ipv4.source: ternary @name("source");
            hdr.ipv4.destination: ternary @name("destination");
            md.to_router_mac: ternary @name("to_router_mac");
            md.from_core: ternary @name("from_core");
        }
        actions = { refuse; punt; look_up; look_up_label; }
        const entries = {
            (ETHERTYPE_ARP, _, _, _, _, _, _, _, _): punt(PuntReason.ARP);
            (ETHERTYPE_MPLS, _, _, _, _, _, _, 1, 1): look_up_label;
            (ETHERTYPE_MPLS, _, _, _, _, _, _, 0, 1): refuse(DropReason.WRONG_MAC);
            (ETHERTYPE_IPV4, 1, _, _, _, _, _, _, _): refuse(DropReason.MALFORMED);
            (ETHERTYPE_IPV4, _, _, PROTOCOL_IGMP, _, _, ANY_GROUP, _, _): punt(PuntReason.IGMP);
            (ETHERTYPE_IPV4, _, _, PROTOCOL_IGMP, 1, _, _, 1, _): punt(PuntReason.IGMP);
            (ETHERTYPE_IPV4, _, _, PROTOCOL_PIM, _, _, LINK_LOCAL_GROUP, _, _):
                punt(PuntReason.PIM);
            (ETHERTYPE_IPV4, _, _, _, _, _, LINK_LOCAL_GROUP, _, _): punt(PuntReason.HOST);
            (ETHERTYPE_IPV4, _, _, _, _, THIS_NETWORK, _, _, _): refuse(DropReason.MARTIAN);
            (ETHERTYPE_IPV4, _, _, _, _, LOOPBACK, _, _, _): refuse(DropReason.MARTIAN);
            (ETHERTYPE_IPV4, _, _, _, _, CLASS_D_OR_E, _, _, _): refuse(DropReason.MARTIAN);
            (ETHERTYPE_IPV4, _, _, _, _, _, AUTO_RP_ANNOUNCE, _, _): punt(PuntReason.PIM);
            (ETHERTYPE_IPV4, _, _, _, _, _, AUTO_RP_DISCOVERY, _, _): punt(PuntReason.PIM);
            (ETHERTYPE_IPV4, _, 5, _, _, _, ANY_GROUP, _, _): look_up(Lookup.MULTICAST);
            (ETHERTYPE_IPV4, _, _, _, _, _, THIS_NETWORK, 1, _): refuse(DropReason.MARTIAN);
            (ETHERTYPE_IPV4, _, _, _, _, _, LOOPBACK, 1, _): refuse(DropReason.MARTIAN);
            (ETHERTYPE_IPV4, _, _, _, _, _, CLASS_E, 1, _): refuse(DropReason.MARTIAN);
            (ETHERTYPE_IPV4, _, 5, _, _, _, _, 1, _): look_up(Lookup.UNICAST);
            (ETHERTYPE_IPV4, _, 5, _, _, _, _, 0, _): refuse(DropReason.WRONG_MAC);
            (ETHERTYPE_IPV4, _, _, _, _, _, _, _, _): refuse(DropReason.IP_OPTIONS);
        }
        const default_action = refuse(DropReason.NOT_IPV4);
    }

    apply {
        router_mac.apply();
        switch (ingress_interface.apply().action_run) {
            from_core:
            from_site: {
                packet_kind.apply();
            }
            NoAction: {
                port_circuit.apply();
            }
        }
    }
}
