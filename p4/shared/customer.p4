// Multicast routing in a VRF, for packets from a site and from the multicast tunnel alike.
// A route only says where its packets must arrive. The check is in punt.p4. The flows of a VPLS
// instance are here too, and have no such check.

control CustomerMulticast(inout Headers hdr, inout IngressState md) {
    DIRECT_COUNTER customer_sg_counter;
    DIRECT_COUNTER customer_star_g_counter;

    action admit(SetId site_set, TunnelId tunnel) {
        md.customer_admitted = md.arrival;
        md.upstream_site_set = site_set;
        md.upstream_tunnel = tunnel;
    }

    action exclude() {
        md.customer_admitted = NOWHERE;
    }

    // Where bidirectional groups may arrive, and their way to the RP (RFC 5015 section 3.3).
    table customer_range {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            md.arrival: exact @name("interface");
            md.destination: lpm @name("groups");
        }
        actions = { admit; exclude; }
        const default_action = exclude;
        size = CUSTOMER_RANGES;
    }

    // `tunnel` is not NONE where the flow has receivers behind other PEs.
    action forward(SetId site_set, TunnelId tunnel, PuntReason signal) {
        md.site_set = site_set;
        md.tunnel = tunnel;
        hdr.bridge.punt = STRONGER(hdr.bridge.punt, signal);
    }

    // `rpf` is an interface, a sender, or NONE for an MDT alone.
    action on_source_route(InterfaceId rpf, SetId site_set, TunnelId tunnel, PuntReason signal) {
        md.customer_rpf = rpf;
        forward(site_set, tunnel, signal);
        customer_sg_counter.count();
    }

    // From an MDT or from any sender. A packet from a site has none, and so fails the check.
    action on_source_from_core(SetId site_set, PuntReason signal) {
        md.customer_rpf = hdr.bridge.sender;
        forward(site_set, NONE, signal);
        customer_sg_counter.count();
    }

    action ignore() {
        md.customer_rpf = md.arrival;
        md.site_set = NONE;
        md.tunnel = NONE;
    }

    action ignore_source_route() {
        ignore();
        customer_sg_counter.count();
    }

    // (S,G) state of each VRF's PIM instance.
    table customer_sg {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            md.source: exact @name("source");
            md.destination: exact @name("group");
        }
        actions = {
            on_source_route;
            on_source_from_core;
            ignore_source_route;
            @defaultonly NoAction;
        }
        const default_action = NoAction;
        counters = customer_sg_counter;
        size = CUSTOMER_SG_ROUTES;
    }

    action on_shared_route(InterfaceId rpf, SetId site_set, TunnelId tunnel, PuntReason signal) {
        md.customer_rpf = rpf;
        forward(site_set, tunnel, signal);
        customer_star_g_counter.count();
    }

    action on_shared_from_core(SetId site_set, PuntReason signal) {
        md.customer_rpf = hdr.bridge.sender;
        forward(site_set, NONE, signal);
        customer_star_g_counter.count();
    }

    action on_bidirectional_route(SetId site_set, TunnelId tunnel, PuntReason signal) {
        md.customer_rpf = md.customer_admitted;
        forward(site_set, tunnel, signal);
        customer_star_g_counter.count();
    }

    action ignore_shared_route() {
        ignore();
        customer_star_g_counter.count();
    }

    // Their (*,G) state, for sources that have no (S,G).
    table customer_star_g {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            md.destination: exact @name("group");
        }
        actions = {
            on_shared_route;
            on_shared_from_core;
            on_bidirectional_route;
            ignore_shared_route;
            @defaultonly NoAction;
        }
        const default_action = NoAction;
        counters = customer_star_g_counter;
        size = CUSTOMER_STAR_G_ROUTES;
    }

    action towards_customer_rp() {
        md.customer_rpf = md.arrival;
        md.site_set = md.upstream_site_set;
        md.tunnel = md.upstream_tunnel;
    }

    action no_customer_route() {
        md.customer_rpf = md.arrival;
        md.drop = DropReason.NO_CUSTOMER_ROUTE;
    }

    action signal_new_source() {
        no_customer_route();
        hdr.bridge.punt = PuntReason.SIGNAL;
    }

    apply {
        if (customer_sg.apply().miss) {
            customer_range.apply();
            if (customer_star_g.apply().miss) {
                if (md.lookup == Lookup.SNOOPED) {
                    // The frame goes where its instance said.
                } else if (md.customer_admitted != NOWHERE) {
                    towards_customer_rp();
                } else if (hdr.bridge.tunnel_ends == 1) {
                    // A default tree brings every PE what any PE asked for, so this is no news.
                    no_customer_route();
                } else {
                    signal_new_source();
                }
            }
        }
    }
}
