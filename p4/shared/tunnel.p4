// Where the tunnels that start here lead. Routes name a tunnel by id, so a change in the core
// rewrites one entry however many routes use it.

control TunnelEntry(inout Headers hdr, inout IngressState md) {
    DIRECT_COUNTER tunnel_counter;

    action down_tree(SetId core_set) {
        md.core_set = core_set;
        tunnel_counter.count();
    }

    action towards_endpoint(NextHopId next_hop) {
        md.next_hop = next_hop;
        tunnel_counter.count();
    }

    action no_tunnel() {
        md.drop = DropReason.NO_TUNNEL;
    }

    table tunnel {
        key = {
            hdr.bridge.tunnel: exact @name("tunnel");
        }
        actions = { down_tree; towards_endpoint; @defaultonly no_tunnel; }
        const default_action = no_tunnel;
        counters = tunnel_counter;
        size = TUNNELS;
    }

    // Every PE reaches every other directly, so nothing goes back into the core. A bidirectional
    // route names the tunnel for its other packets, but a unicast route that does is a loop.
    apply {
        if (hdr.bridge.tunnel_ends == 0) {
            tunnel.apply();
        } else if (md.lookup == Lookup.UNICAST) {
            md.drop = DropReason.TUNNEL_TO_TUNNEL;
        } else {
            hdr.bridge.tunnel = NONE;
        }
    }
}
