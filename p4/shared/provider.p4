// Packets from the core: provider trees, labels, and the ends of tunnels. Nothing from a site comes
// here, so no header that a customer writes can select a VRF.

#include "trees.p4"
#include "relays.p4"
#include "aggregate.p4"
#include "labels.p4"
#include "payload.p4"

control Provider(inout Headers hdr, inout IngressState md) {
    ProviderRanges() ranges;
    ProviderTrees() trees;
    FindSender() senders;
    FindRelay() relays;
    Relay() relay;
    AggregateLeaf() aggregate;
    TreeEncapsulation() encapsulations;
    Labels() labels;
    Overlap() overlaps;

    action fail_provider_rpf() {
        md.drop = DropReason.PROVIDER_RPF;
        md.lookup = Lookup.NONE;
        md.core_set = NONE;
        hdr.bridge.vrf = PROVIDER;
        hdr.bridge.punt = PuntReason.SIGNAL;
    }

    apply {
        ranges.apply(hdr, md);
        senders.apply(hdr, md);
        relays.apply(hdr, md);
        if (hdr.second_label.isValid()) {
            md.upstream_label = hdr.second_label.label;
        } else {
            md.upstream_label = hdr.mpls.label;
        }

        if (md.lookup == Lookup.MULTICAST || (md.lookup != Lookup.NONE && md.is_relayed == 1)) {
            if (md.lookup == Lookup.MULTICAST) {
                trees.apply(hdr, md);
            } else {
                relay.apply(hdr, md);
            }

            if (md.provider_rpf != hdr.bridge.ingress_interface) {
                fail_provider_rpf();
            } else if (md.label_space != NONE) {
                aggregate.apply(hdr, md);
            } else {
                encapsulations.apply(hdr, md);
            }
        } else if (md.lookup != Lookup.NONE && hdr.mpls.isValid()
                && md.parsed.label_is_foreign == 0) {
            labels.apply(hdr, md);
        }

        // Of frames, only a group's data moves between trees.
        if (md.demux != Demux.NONE && (md.is_bridged == 0
                || (md.frame.kind == FrameKind.GROUP && md.frame.protocol != PROTOCOL_IGMP))) {
            overlaps.apply(hdr, md);
        }
    }
}

// What is left to do for a packet from the core that is not bridged.
control TunnelEnd(inout Headers hdr, inout IngressState md) {
    Payload() payload;

    action switch_without_label() {
        hdr.bridge.pops_label = 1;
        md.tunnel = md.tunnel_after_pop;
        md.lookup = Lookup.NONE;
    }

    apply {
        if (md.tunnel_after_pop != NONE && hdr.mpls.bottom == 0) {
            switch_without_label();
        } else if (hdr.bridge.vrf != PROVIDER || md.label_ends == 1) {
            payload.apply(hdr, md);
        } else if (md.lookup == Lookup.MULTICAST) {
            md.lookup = Lookup.NONE;
        } else if (md.lookup == Lookup.LABEL) {
            md.drop = DropReason.UNKNOWN_LABEL;
        }
    }
}
