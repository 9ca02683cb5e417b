// Packets from the core: provider trees, labels, and the ends of tunnels. Nothing from a site comes
// here, so no header that a customer writes can select a VRF.

#include "trees.p4"
#include "labels.p4"
#include "payload.p4"

control Provider(inout Headers hdr, inout IngressState md) {
    ProviderRanges() ranges;
    ProviderTrees() trees;
    TreeEncapsulation() encapsulations;
    Labels() labels;
    Payload() payload;

    action fail_provider_rpf() {
        md.drop = DropReason.PROVIDER_RPF;
        md.lookup = Lookup.NONE;
        md.core_set = NONE;
        hdr.bridge.vrf = PROVIDER;
        hdr.bridge.punt = PuntReason.SIGNAL;
    }

    action switch_without_label() {
        hdr.bridge.pops_label = 1;
        md.tunnel = md.tunnel_after_pop;
        md.lookup = Lookup.NONE;
    }

    apply {
        ranges.apply(hdr, md);
        if (md.lookup == Lookup.MULTICAST) {
            trees.apply(hdr, md);
            encapsulations.apply(hdr, md);
            RESERVED(ReservedUpstreamLabels.apply(hdr))
        } else if (md.lookup != Lookup.NONE && hdr.mpls.isValid()) {
            labels.apply(hdr, md);
        }

        if (md.lookup == Lookup.MULTICAST && md.provider_rpf != hdr.bridge.ingress_interface) {
            fail_provider_rpf();
        } else if (md.tunnel_after_pop != NONE && hdr.mpls.bottom == 0) {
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
