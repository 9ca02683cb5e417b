// Where the tunnels that start here lead. Routes name a tunnel by id, so a change in the core
// rewrites one entry however many routes use it. That entry names the way out and the headers
// together, because a label that reached another neighbour could mean another VPN there.

control TunnelEntry(inout Headers hdr, inout IngressState md) {
    DIRECT_COUNTER tunnel_counter;

    action down_tree(SetId core_set, CarrierId carrier) {
        hdr.bridge.carrier = carrier;
        md.core_set = core_set;
        tunnel_counter.count();
    }

    // Each of the set's replicas has its own carrier.
    action fan_out(SetId core_set, Label label) {
        hdr.bridge.pushes_label = 1;
        hdr.bridge.label = label;
        md.core_set = core_set;
        tunnel_counter.count();
    }

    action towards_endpoint(NextHopId next_hop, CarrierId carrier) {
        hdr.bridge.carrier = carrier;
        md.next_hop = next_hop;
        tunnel_counter.count();
    }

    action no_tunnel() {
        md.drop = DropReason.NO_TUNNEL;
    }

    table tunnel {
        key = {
            md.tunnel: exact @name("tunnel");
        }
        actions = { down_tree; fan_out; towards_endpoint; @defaultonly no_tunnel; }
        const default_action = no_tunnel;
        counters = tunnel_counter;
        size = TUNNELS;
    }

    // Every PE reaches every other directly, so nothing of a VPN goes back into a route's tunnel.
    // A bidirectional route names the tunnel for its other packets, but a unicast route that does
    // is a loop. In an instance, this is split horizon (RFC 4761 section 4.2.5).
    apply {
        if (md.lookup == Lookup.UNICAST && hdr.bridge.tunnel_ends == 1
                && hdr.bridge.vrf != PROVIDER) {
            md.drop = DropReason.TUNNEL_TO_TUNNEL;
        } else if (md.lookup == Lookup.NONE || md.lookup == Lookup.UNICAST
                || (md.from_core == 0 && hdr.bridge.from_controller == 0)) {
            tunnel.apply();
        }
    }
}
