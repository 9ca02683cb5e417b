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

    action fits(Fit fit) {
        md.fit = fit;
    }

    @hidden
    table judge_fit {
        key = {
            excess: ternary;
            hdr.ipv4.fragment: ternary;
            md.lookup: ternary;
        }
        actions = { fits; }
        const entries = {
            (0, _, _): fits(Fit.WHOLE);
            (_, MAY_FRAGMENT, _): fits(Fit.FRAGMENT);
            (_, _, Lookup.MULTICAST): fits(Fit.DISCARD);
        }
        const default_action = fits(Fit.REPORT);
    }

    // Tofino can subtract one field from another, but not ask which is the greater.
    apply {
        tunnel_mtu.apply();
        if (md.lookup == Lookup.MULTICAST) {
            excess = hdr.ipv4.total_length |-| multicast_mtu;
        } else {
            excess = hdr.ipv4.total_length |-| unicast_mtu;
        }
        judge_fit.apply();
    }
}
