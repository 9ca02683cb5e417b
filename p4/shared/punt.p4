// The way to the controller. It is one more receiver of a replication group, because a PIM
// message in a tunnel, or a sample of data, must also travel on.

control Policing(inout Headers hdr, inout IngressState md) {
    PACKET_METER(PUNT_POLICERS) punt_meter;

    action police(PolicerId policer) {
        EXECUTE_METER(punt_meter, policer, md.color);
        md.to_controller = 1;
    }

    // What the controller wants from each VRF. A flood in one leaves the others' policers alone.
    table punt_policer {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
            hdr.bridge.punt: exact @name("reason");
        }
        actions = { police; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PUNT_POLICERS;
    }

    // Undoes what the customer's route asked for, and leaves what the provider's tree did.
    action fail_customer_rpf() {
        md.drop = DropReason.CUSTOMER_RPF;
        md.site_set = NONE;
        md.tunnel = NONE;
        hdr.bridge.punt = STRONGER(md.tree_signal, PuntReason.SIGNAL);
    }

    action signal_customer_rpf(PolicerId policer) {
        fail_customer_rpf();
        police(policer);
    }

    // Failing first and policing then would cost Tofino a stage. A policer of its own also keeps
    // a stream on the wrong interface from hiding new sources.
    table rpf_policer {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
        }
        actions = { signal_customer_rpf; @defaultonly fail_customer_rpf; }
        const default_action = fail_customer_rpf;
        size = VRFS;
    }

    action note_oversize() {
        hdr.bridge.punt = PuntReason.OVERSIZE;
    }

    action punt_oversize(PolicerId policer) {
        note_oversize();
        police(policer);
    }

    // This reason, too, is known a stage too late for punt_policer.
    table oversize_policer {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
        }
        actions = { punt_oversize; @defaultonly note_oversize; }
        const default_action = note_oversize;
        size = VRFS;
    }

    action punt_to_learn(PolicerId policer) {
        hdr.bridge.punt = PuntReason.LEARN;
        police(policer);
    }

    // And so is this one.
    table learn_policer {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
        }
        actions = { punt_to_learn; @defaultonly NoAction; }
        const default_action = NoAction;
        size = VRFS;
    }

    action unknown_label() {
        md.drop = DropReason.UNKNOWN_LABEL;
        hdr.bridge.punt = PuntReason.NONE;
    }

    // The controller has seen the multicast that it decapsulated, so none of that goes back up.
    // Nor is there an Assert to send for a packet from the wrong sender.
    apply {
        if (md.lookup == Lookup.MULTICAST && md.customer_rpf != md.arrival) {
            if (hdr.bridge.from_controller == 0
                    && (md.demux == Demux.NONE || hdr.bridge.punt != PuntReason.NONE)) {
                rpf_policer.apply();
            } else {
                fail_customer_rpf();
            }
        } else if (md.tunnel != NONE && (md.fit == Fit.FRAGMENT || md.fit == Fit.REPORT)) {
            oversize_policer.apply();
        } else if (IS_BRIDGING(md.lookup) && md.source_place != md.arrival
                && hdr.bridge.punt != PuntReason.IGMP && hdr.bridge.punt != PuntReason.PIM) {
            learn_policer.apply();
        } else if (hdr.bridge.punt == PuntReason.HOST && md.label_is_unknown == 1) {
            // A tunnel to this router is not for the host.
            unknown_label();
        } else if (hdr.bridge.punt != PuntReason.NONE
                && (md.lookup != Lookup.MULTICAST || hdr.bridge.from_controller == 0)) {
            punt_policer.apply();
        }
    }
}

// A control packet that does not reach the controller is lost. A signal is only a copy of data,
// whose own fate is what counts, and so is any punt of a bridged frame.
control LostPunts(in Headers hdr, inout IngressState md) {
    apply {
        if (hdr.bridge.punt != PuntReason.NONE && !IS_SIGNAL(hdr.bridge.punt)
                && md.is_bridged == 0) {
            if (md.to_controller == 0) {
                md.drop = DropReason.PUNT_UNWANTED;
            } else if (md.color == METER_RED) {
                md.drop = DropReason.PUNT_POLICED;
            }
        }
    }
}
