// Multicast routing in the provider's network. A tree only says where its packets must arrive.
// The check is in provider.p4.

// Apart from the trees, so that on Tofino it shares a stage with packet_kind.
control ProviderRanges(in Headers hdr, inout IngressState md) {
    action admit_to_core(SetId core_set) {
        md.provider_admitted = hdr.bridge.ingress_interface;
        md.upstream_core_set = core_set;
    }

    action exclude_from_core() {
        md.provider_admitted = NOWHERE;
    }

    // Where bidirectional groups may arrive, and their way to the RP (RFC 5015 section 3.3).
    table provider_range {
        key = {
            hdr.bridge.ingress_interface: exact @name("interface");
            hdr.ipv4.destination: lpm @name("groups");
        }
        actions = { admit_to_core; exclude_from_core; }
        const default_action = exclude_from_core;
        size = PROVIDER_RANGES;
    }

    apply {
        provider_range.apply();
    }
}

control ProviderTrees(inout Headers hdr, inout IngressState md) {
    DIRECT_COUNTER provider_sg_counter;
    DIRECT_COUNTER provider_star_g_counter;

    // `vrf` is the P-group demux: not PROVIDER where this router is a leaf of the tree.
    // `core_set` is not NONE where it is a transit hop. It may be both.
    action follow(SetId core_set, VrfId vrf, PuntReason signal) {
        md.core_set = core_set;
        hdr.bridge.vrf = vrf;
        hdr.bridge.punt = signal;
        md.tree_signal = signal;
    }

    // At a leaf of an aggregate tree, each packet's label gives the VRF.
    action follow_aggregate(SetId core_set, SpaceId space, PuntReason signal) {
        follow(core_set, PROVIDER, signal);
        md.label_space = space;
    }

    action on_source_tree(InterfaceId rpf, SetId core_set, VrfId vrf, PuntReason signal) {
        md.provider_rpf = rpf;
        follow(core_set, vrf, signal);
        provider_sg_counter.count();
    }

    action on_source_aggregate(InterfaceId rpf, SetId core_set, SpaceId space, PuntReason signal) {
        md.provider_rpf = rpf;
        follow_aggregate(core_set, space, signal);
        provider_sg_counter.count();
    }

    action ignore_source_tree() {
        md.provider_rpf = hdr.bridge.ingress_interface;
        provider_sg_counter.count();
    }

    // (S,G) state of the provider's PIM instance, for trees rooted elsewhere.
    table provider_sg {
        key = {
            hdr.ipv4.source: exact @name("source");
            hdr.ipv4.destination: exact @name("group");
        }
        actions = {
            on_source_tree;
            on_source_aggregate;
            ignore_source_tree;
            @defaultonly NoAction;
        }
        const default_action = NoAction;
        counters = provider_sg_counter;
        size = PROVIDER_SG_ROUTES;
    }

    action on_shared_tree(InterfaceId rpf, SetId core_set, VrfId vrf, PuntReason signal) {
        md.provider_rpf = rpf;
        follow(core_set, vrf, signal);
        provider_star_g_counter.count();
    }

    action on_bidirectional_tree(SetId core_set, VrfId vrf, PuntReason signal) {
        md.provider_rpf = md.provider_admitted;
        follow(core_set, vrf, signal);
        provider_star_g_counter.count();
    }

    action on_shared_aggregate(InterfaceId rpf, SetId core_set, SpaceId space, PuntReason signal) {
        md.provider_rpf = rpf;
        follow_aggregate(core_set, space, signal);
        provider_star_g_counter.count();
    }

    action on_bidirectional_aggregate(SetId core_set, SpaceId space, PuntReason signal) {
        md.provider_rpf = md.provider_admitted;
        follow_aggregate(core_set, space, signal);
        provider_star_g_counter.count();
    }

    action ignore_shared_tree() {
        md.provider_rpf = hdr.bridge.ingress_interface;
        provider_star_g_counter.count();
    }

    // Its (*,G) state, for sources that have no (S,G).
    table provider_star_g {
        key = {
            hdr.ipv4.destination: exact @name("group");
        }
        actions = {
            on_shared_tree;
            on_bidirectional_tree;
            on_shared_aggregate;
            on_bidirectional_aggregate;
            ignore_shared_tree;
            @defaultonly NoAction;
        }
        const default_action = NoAction;
        counters = provider_star_g_counter;
        size = PROVIDER_STAR_G_ROUTES;
    }

    action towards_provider_rp() {
        md.provider_rpf = hdr.bridge.ingress_interface;
        md.core_set = md.upstream_core_set;
    }

    action no_provider_tree() {
        md.provider_rpf = hdr.bridge.ingress_interface;
        md.drop = DropReason.NO_PROVIDER_TREE;
        hdr.bridge.punt = PuntReason.SIGNAL;
    }

    apply {
        if (provider_sg.apply().miss) {
            if (provider_star_g.apply().miss) {
                if (md.provider_admitted != NOWHERE) {
                    towards_provider_rp();
                } else {
                    no_provider_tree();
                }
            }
        }
    }
}
