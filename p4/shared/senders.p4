// Which PE sent a labelled multicast packet, and whether it is wanted from there.

control FindSender(in Headers hdr, inout IngressState md) {
    action sent_by(SenderId sender) {
        md.outer_sender = sender;
    }

    action sent_by_stranger() {
        md.outer_sender = NOWHERE;
    }

    // The PEs, by their addresses. A label may overrule this.
    table sender_address {
        key = {
            hdr.ipv4.source: exact @name("source");
        }
        actions = { sent_by; @defaultonly sent_by_stranger; }
        const default_action = sent_by_stranger;
        size = SENDERS;
    }

    apply {
        if (hdr.ipv4.isValid()) {
            sender_address.apply();
        } else {
            sent_by_stranger();
        }
    }
}

// This and Overlap only note a verdict, so that on Tofino they share a stage with payload_kind.
control CheckSender(in Headers hdr, inout IngressState md) {
    FindSource() stations;

    action other_pe() {}

    action this_pe() {
        md.sender_fault = DropReason.OWN_PACKET;
    }

    action unknown_sender() {
        md.sender_fault = DropReason.UNKNOWN_SENDER;
    }

    // The PEs again, by id, because a label may name one that is not known.
    table sender {
        key = {
            hdr.bridge.sender: exact @name("sender");
        }
        actions = { other_pe; this_pe; @defaultonly unknown_sender; }
        const default_action = unknown_sender;
        size = SENDERS;
    }

    // This router's own frames must not count as signs of life. Waiting for the verdict in
    // sender_fault would put the stations in a stage that has no memory left.
    apply {
        if (hdr.bridge.sender == NONE) {
            stations.apply(hdr, md);
        } else {
            switch (sender.apply().action_run) {
                other_pe: {
                    stations.apply(hdr, md);
                }
            }
        }
    }
}

control Overlap(in Headers hdr, inout IngressState md) {
    action take_default_tree() {
        md.on_other_tree = md.on_data_tree;
    }

    action take_data_tree() {
        md.on_other_tree = ~md.on_data_tree;
    }

    // Flows that come on two trees for a while. One write changes from one to the other
    // (draft-raggarwa-l3vpn-mvpn-vpls-mcast-01 section 6.5.7).
    table overlap {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            hdr.bridge.sender: exact @name("sender");
            hdr.inner_ipv4.source: exact @name("source");
            hdr.inner_ipv4.destination: exact @name("group");
        }
        actions = { take_default_tree; take_data_tree; @defaultonly NoAction; }
        const default_action = NoAction;
        size = OVERLAPS;
    }

    apply {
        overlap.apply();
    }
}

// From here on it is a transit packet, as after refuse_payload.
control RefuseSender(inout Headers hdr, inout IngressState md) {
    action not_for_sites(DropReason reason, PuntReason signal) {
        md.drop = reason;
        md.lookup = Lookup.NONE;
        md.site_set = NONE;
        md.tunnel = NONE;
        hdr.bridge.vrf = PROVIDER;
        hdr.bridge.punt = signal;
    }

    apply {
        if (md.sender_fault == DropReason.UNKNOWN_SENDER) {
            not_for_sites(DropReason.UNKNOWN_SENDER, md.tree_signal);
        } else if (md.sender_fault == DropReason.OWN_PACKET) {
            not_for_sites(DropReason.OWN_PACKET, PuntReason.NONE);
        } else {
            not_for_sites(DropReason.OTHER_TREE, PuntReason.NONE);
        }
    }
}
