// The leaf of an aggregate tree, where a label from the tree's own space says whose a packet is
// (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 6.5.4). What it refuses goes on in transit.

control AggregateLeaf(inout Headers hdr, inout IngressState md) {
    action has_upstream_label() {}

    action leave_unopened() {
        hdr.bridge.punt = PuntReason.UNOPENED;
    }

    action refuse_wrapping() {
        md.drop = DropReason.BAD_TUNNEL_PAYLOAD;
    }

    @hidden
    table unwrap {
        key = {
            md.parsed.wrapping: ternary;
            hdr.ipv4.isValid(): ternary;
            hdr.pim_register.isValid(): ternary;
            hdr.bridge.strips_register: ternary;
        }
        actions = { has_upstream_label; leave_unopened; refuse_wrapping; }
        const entries = {
            (Wrapping.LABEL, true, false, _): has_upstream_label;
            (Wrapping.LABEL, true, true, 1): has_upstream_label;
            (Wrapping.LABELS, false, _, _): has_upstream_label;
            (Wrapping.OPAQUE, _, _, _): leave_unopened;
            (Wrapping.OPAQUE_LABELS, _, _, _): leave_unopened;
        }
        const default_action = refuse_wrapping;
    }

    // Four actions and no flag, because Tofino keeps only 32 bits of parameters beside a key.
    action on_default_tree_from(VrfId vrf, SenderId sender) {
        hdr.bridge.vrf = vrf;
        hdr.bridge.sender = sender;
        md.demux = Demux.UPSTREAM;
        md.is_bridged = md.parsed.holds_frame;
    }

    action on_data_tree_from(VrfId vrf, SenderId sender) {
        on_default_tree_from(vrf, sender);
        md.on_data_tree = 1;
    }

    action on_default_tree(VrfId vrf) {
        on_default_tree_from(vrf, md.outer_sender);
    }

    action on_data_tree(VrfId vrf) {
        on_data_tree_from(vrf, md.outer_sender);
    }

    action unassigned() {
        md.drop = DropReason.UNKNOWN_LABEL;
    }

    // Two roots may use one label for different VPNs.
    table upstream_label {
        key = {
            md.label_space: exact @name("space");
            md.upstream_label: exact @name("label");
        }
        actions = {
            on_default_tree;
            on_data_tree;
            on_default_tree_from;
            on_data_tree_from;
            @defaultonly unassigned;
        }
        const default_action = unassigned;
        size = UPSTREAM_LABELS;
    }

    apply {
        switch (unwrap.apply().action_run) {
            has_upstream_label: {
                upstream_label.apply();
            }
        }
    }
}
