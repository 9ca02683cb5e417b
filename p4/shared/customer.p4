// Multicast routing in a VRF, for packets from a site and from the multicast tunnel alike.

control CustomerMulticast(inout Headers hdr, inout IngressState md) {
    DIRECT_COUNTER customer_sg_counter;
    DIRECT_COUNTER customer_star_g_counter;

    // `rpf` is FROM_TUNNEL for a source behind another PE. `tunnel` is not NONE where the flow
    // has receivers behind other PEs.
    action on_source_route(InterfaceId rpf, SetId site_set, TunnelId tunnel) {
        md.customer_rpf = rpf;
        md.site_set = site_set;
        hdr.bridge.tunnel = tunnel;
        customer_sg_counter.count();
    }

    action on_shared_route(InterfaceId rpf, SetId site_set, TunnelId tunnel) {
        md.customer_rpf = rpf;
        md.site_set = site_set;
        hdr.bridge.tunnel = tunnel;
        customer_star_g_counter.count();
    }

    action no_customer_route() {
        md.drop = DropReason.NO_CUSTOMER_ROUTE;
        md.customer_rpf = md.arrival;
    }

    // (S,G) state of each VRF's PIM instance.
    table customer_sg {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            md.source: exact @name("source");
            md.destination: exact @name("group");
        }
        actions = { on_source_route; @defaultonly NoAction; }
        const default_action = NoAction;
        counters = customer_sg_counter;
        size = CUSTOMER_SG_ROUTES;
    }

    // Their (*,G) state, for sources that have no (S,G).
    table customer_star_g {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            md.destination: exact @name("group");
        }
        actions = { on_shared_route; @defaultonly no_customer_route; }
        const default_action = no_customer_route;
        counters = customer_star_g_counter;
        size = CUSTOMER_STAR_G_ROUTES;
    }

    apply {
        if (customer_sg.apply().miss) {
            customer_star_g.apply();
        }
    }
}

// Apart from the lookup, so that on Tofino it shares a stage with the policing of punts.
control CustomerRpf(inout Headers hdr, inout IngressState md) {
    action fail_customer_rpf() {
        md.drop = DropReason.CUSTOMER_RPF;
        md.site_set = NONE;
        hdr.bridge.tunnel = NONE;
    }

    apply {
        if (md.lookup == Lookup.MULTICAST && md.customer_rpf != md.arrival) {
            fail_customer_rpf();
        }
    }
}
