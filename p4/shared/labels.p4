// The labels that this router gave out (RFC 3031 section 3.11).

control Labels(inout Headers hdr, inout IngressState md) {
    action into_vrf(VrfId vrf) {
        hdr.bridge.vrf = vrf;
        md.label_ends = 1;
        md.lookup = Lookup.UNICAST;
    }

    action into_multicast_vpn(VrfId vrf) {
        hdr.bridge.vrf = vrf;
        hdr.bridge.sender = md.outer_sender;
        md.demux = Demux.MEMBERSHIP;
        md.lookup = Lookup.MULTICAST;
    }

    action into_instance(VrfId vrf, SenderId sender) {
        hdr.bridge.vrf = vrf;
        hdr.bridge.sender = sender;
        md.demux = Demux.PSEUDOWIRE;
        md.is_bridged = md.parsed.holds_frame;
    }

    action swap(TunnelId tunnel, Label label) {
        hdr.bridge.pops_label = 1;
        hdr.bridge.pushes_label = 1;
        hdr.bridge.label = label;
        md.tunnel = tunnel;
        md.lookup = Lookup.NONE;
    }

    // Only if the label is not the last does the packet take the tunnel. See provider.p4.
    action pop(TunnelId tunnel) {
        md.tunnel_after_pop = tunnel;
        md.label_ends = 1;
        md.lookup = Lookup.UNICAST;
    }

    // In GRE, it may be on its way to the router that does know it.
    action not_ours() {
        md.label_is_unknown = 1;
    }

    // `endpoint` is the address that GRE is sent to, or 0.0.0.0 for bare MPLS.
    table label {
        key = {
            md.destination: exact @name("endpoint");
            hdr.mpls.label: exact @name("label");
        }
        actions = { into_vrf; into_multicast_vpn; into_instance; swap; pop; @defaultonly not_ours; }
        const default_action = not_ours;
        size = LABEL_ENTRIES;
    }

    apply {
        // A frame under a second label is none of the first one's.
        if (hdr.mpls.bottom == 0) {
            md.parsed.holds_frame = 0;
        }
        label.apply();
    }
}
