// What is done to one copy, by where the packet came from and where the copy goes.

enum bit<2> Treatment {
    DROP = 0,
    // The outermost IPv4 packet makes a hop. A tunnel in transit is routed as any packet is.
    ROUTE = 1,
    // The packet inside the tunnel makes one, without the tunnel's headers.
    LEAVE_TUNNEL = 2,
    // The label stack makes one, without its top label and the headers before that.
    SWITCH = 3
}

control ChooseTreatment(in Headers hdr, inout EgressState md, inout Treatment treatment,
                        inout bool enters_tunnel) {
    action treat(Treatment chosen) {
        treatment = chosen;
    }

    action treat_and_encapsulate(Treatment chosen) {
        treatment = chosen;
        enters_tunnel = true;
    }

    action wrong_vrf() {
        md.drop = DropReason.WRONG_VRF;
    }

    // Whatever the groups and next hops say, a customer's packet leaves only into its own VRF or
    // inside a tunnel. The first line that matches decides.
    @hidden
    table choose {
        key = {
            md.vrf: ternary;
            md.vrf_difference: ternary;
            hdr.bridge.carrier: ternary;
            hdr.bridge.egress_interface: ternary;
            hdr.bridge.tunnel_ends: ternary;
            hdr.bridge.pops_label: ternary;
            hdr.inner_ipv4.isValid(): ternary;
            md.is_onward: ternary;
            hdr.inner_type.isValid(): ternary;
        }
        actions = { treat; treat_and_encapsulate; wrong_vrf; }
        const entries = {
            // To the core as it is. The first is a tree that both ends here and goes on, which is all
            // that a frame out of a tunnel may do but leave by a circuit.
            (PROVIDER, _, NONE, NONE, 1, 0, _, _, _): treat(Treatment.ROUTE);
            (_, _, _, _, 1, _, _, _, true): wrong_vrf;
            (PROVIDER, 0, NONE, _, 1, 0, _, _, _): treat(Treatment.LEAVE_TUNNEL);
            (PROVIDER, 0, NONE, _, 0, 0, _, _, _): treat(Treatment.ROUTE);
            (PROVIDER, _, NONE, _, _, _, _, _, _): wrong_vrf;
            // To the core in a tunnel.
            (PROVIDER, _, _, _, 0, 0, _, _, _): treat_and_encapsulate(Treatment.ROUTE);
            (PROVIDER, 0, _, _, 1, 0, _, _, _): treat_and_encapsulate(Treatment.LEAVE_TUNNEL);
            (PROVIDER, _, _, _, 1, 0, true, 1, _): treat_and_encapsulate(Treatment.LEAVE_TUNNEL);
            (PROVIDER, 0, _, _, 0, 1, _, _, _): treat_and_encapsulate(Treatment.SWITCH);
            // To a site.
            (_, 0, _, _, 0, 0, _, _, _): treat(Treatment.ROUTE);
            (_, 0, _, _, 1, _, true, _, _): treat(Treatment.LEAVE_TUNNEL);
        }
        const default_action = wrong_vrf;
    }

    apply {
        choose.apply();
    }
}
