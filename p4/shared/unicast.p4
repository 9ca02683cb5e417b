// Unicast routing, in the provider's network and in each VRF.

control UnicastRouting(inout Headers hdr, inout IngressState md) {
    action via_next_hop(NextHopId next_hop) {
        md.next_hop = next_hop;
    }

    action via_tunnel(TunnelId tunnel, Label label) {
        md.tunnel = tunnel;
        hdr.bridge.pushes_label = 1;
        hdr.bridge.label = label;
    }

    action to_host() {
        hdr.bridge.punt = PuntReason.HOST;
    }

    action glean() {
        hdr.bridge.punt = PuntReason.GLEAN;
    }

    action no_route() {
        md.drop = DropReason.NO_ROUTE;
    }

    LARGE_PREFIX_TABLE
    table unicast_route {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            md.destination: lpm @name("destination");
        }
        actions = { via_next_hop; via_tunnel; to_host; glean; no_route; }
        const default_action = no_route;
        size = UNICAST_ROUTES;
    }

    apply {
        unicast_route.apply();
    }
}

control NextHop(inout Headers hdr, inout IngressState md) {
    action to_neighbor(Port port, InterfaceId interface, MacAddress mac) {
        md.has_egress_port = 1;
        md.egress_port = port;
        hdr.bridge.egress_interface = interface;
        hdr.ethernet.destination = mac;
    }

    action no_next_hop() {
        md.drop = DropReason.NO_NEXT_HOP;
    }

    // Neighbours whose MAC address is known. Routes and tunnels name them before that, too.
    table next_hop {
        key = {
            md.next_hop: exact @name("next_hop");
        }
        actions = { to_neighbor; @defaultonly no_next_hop; }
        const default_action = no_next_hop;
        size = NEXT_HOPS;
    }

    apply {
        next_hop.apply();
    }
}
