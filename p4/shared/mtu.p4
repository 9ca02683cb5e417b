// Whether a packet from a site would fit its VRF's tunnels (draft-rosen-vpn-mcast-07 section 5.8).
// That matters only if its route names one. See punt.p4 and ingress.p4.

control TunnelMtu(in Headers hdr, inout IngressState md) {
    bit<16> multicast_mtu;
    bit<16> unicast_mtu;
    bit<16> excess;

    action limit_length(bit<16> multicast, bit<16> unicast) {
        multicast_mtu = multicast;
        unicast_mtu = unicast;
    }

    // The longest packets that enter each VRF's tunnels whole.
    table tunnel_mtu {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
        }
        actions = { limit_length; }
        const default_action = limit_length(0xffff, 0xffff);
        size = VRFS;
    }

    // Tofino can subtract one field from another, but not ask which is the greater.
    apply {
        tunnel_mtu.apply();
        if (md.lookup == Lookup.MULTICAST) {
            excess = hdr.ipv4.total_length |-| multicast_mtu;
        } else {
            excess = hdr.ipv4.total_length |-| unicast_mtu;
        }

        if (excess != 0) {
            if (MAY_FRAGMENT(hdr.ipv4)) {
                md.fit = Fit.FRAGMENT;
            } else if (md.lookup == Lookup.MULTICAST) {
                md.fit = Fit.DISCARD;
            } else {
                md.fit = Fit.REPORT;
            }
        }
    }
}
