// Packets from the core: provider trees, and the ends of tunnels. Nothing from a site comes here,
// so no header that a customer writes can select a VRF.

#include "trees.p4"

control Provider(inout Headers hdr, inout IngressState md) {
    ProviderRanges() ranges;
    ProviderTrees() trees;

    action into_vrf(VrfId vrf) {
        hdr.bridge.vrf = vrf;
    }

    // The VPNv4 labels that this router gave out, at the address that their tunnels end on.
    table vpn_label {
        key = {
            hdr.ipv4.destination: exact @name("endpoint");
            hdr.mpls.label: exact @name("label");
        }
        actions = { into_vrf; @defaultonly NoAction; }
        const default_action = NoAction;
        size = VRFS;
    }

    // From here on it is a transit packet, which egress lets into no site.
    action refuse_payload(DropReason reason) {
        hdr.bridge.vrf = PROVIDER;
        md.lookup = Lookup.NONE;
        md.drop = reason;
    }

    action punt_payload() {
        hdr.bridge.tunnel_ends = 1;
        md.lookup = Lookup.NONE;
        hdr.bridge.punt = PuntReason.TUNNEL;
    }

    action route_payload() {
        hdr.bridge.tunnel_ends = 1;
        md.arrival = FROM_TUNNEL;
        md.source = hdr.inner_ipv4.source;
        md.destination = hdr.inner_ipv4.destination;
    }

    // What a tunnel that ends here may hold: multicast under a group, unicast under a label.
    table payload_kind {
        key = {
            hdr.inner_ipv4.isValid(): ternary @name("is_ipv4");
            md.bad_inner_ipv4: ternary @name("bad");
            md.lookup: ternary @name("lookup");
            hdr.mpls.isValid(): ternary @name("is_labelled");
            hdr.inner_ipv4.ihl: ternary @name("ihl");
            hdr.inner_ipv4.source: ternary @name("source");
            hdr.inner_ipv4.destination: ternary @name("destination");
        }
        actions = { refuse_payload; punt_payload; route_payload; }
        const entries = {
            (false, _, _, _, _, _, _): refuse_payload(DropReason.BAD_TUNNEL_PAYLOAD);
            (_, 1, _, _, _, _, _): refuse_payload(DropReason.MALFORMED);
            (_, _, _, _, _, THIS_NETWORK, _): refuse_payload(DropReason.MARTIAN);
            (_, _, _, _, _, LOOPBACK, _): refuse_payload(DropReason.MARTIAN);
            (_, _, _, _, _, CLASS_D_OR_E, _): refuse_payload(DropReason.MARTIAN);
            (_, _, Lookup.MULTICAST, false, _, _, LINK_LOCAL_GROUP): punt_payload;
            (_, _, Lookup.MULTICAST, false, _, _, AUTO_RP_ANNOUNCE): punt_payload;
            (_, _, Lookup.MULTICAST, false, _, _, AUTO_RP_DISCOVERY): punt_payload;
            (_, _, Lookup.MULTICAST, false, 5, _, ANY_GROUP): route_payload;
            (_, _, Lookup.UNICAST, _, 5, _, ANY_GROUP): refuse_payload(DropReason.BAD_TUNNEL_PAYLOAD);
            (_, _, Lookup.UNICAST, _, 5, _, _): route_payload;
            (_, _, _, _, 5, _, _): refuse_payload(DropReason.BAD_TUNNEL_PAYLOAD);
        }
        const default_action = refuse_payload(DropReason.IP_OPTIONS);
    }

    action fail_provider_rpf() {
        md.drop = DropReason.PROVIDER_RPF;
        md.lookup = Lookup.NONE;
        md.core_set = NONE;
        hdr.bridge.vrf = PROVIDER;
        hdr.bridge.punt = PuntReason.SIGNAL;
    }

    apply {
        ranges.apply(hdr, md);
        if (md.lookup == Lookup.MULTICAST) {
            trees.apply(hdr, md);
        } else if (md.lookup == Lookup.UNICAST && hdr.mpls.isValid()) {
            vpn_label.apply();
        }
        RESERVED(ReservedUpstreamLabels.apply(hdr))

        if (md.lookup == Lookup.MULTICAST && md.provider_rpf != hdr.bridge.ingress_interface) {
            fail_provider_rpf();
        } else if (hdr.bridge.vrf != PROVIDER) {
            payload_kind.apply();
        } else if (md.lookup == Lookup.MULTICAST) {
            md.lookup = Lookup.NONE;
        }
    }
}
