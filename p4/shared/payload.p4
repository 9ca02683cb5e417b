// What a tunnel that ends here may hold: multicast under a group or a multicast VPN's label, and
// unicast under any other label.

// Apart from the payload's check, so that on Tofino it shares a stage with the upstream labels.
control TreeEncapsulation(in Headers hdr, inout IngressState md) {
    action expect_ip_in_ip() {
        md.expects_ip_in_ip = 1;
    }

    // The VRFs whose trees do not use GRE (draft-rosen-vpn-mcast-07 section 5.7).
    table tree_encapsulation {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
        }
        actions = { expect_ip_in_ip; @defaultonly NoAction; }
        const default_action = NoAction;
        size = VRFS;
    }

    apply {
        tree_encapsulation.apply();
    }
}

#define REFUSE_AS_BAD refuse_payload(DropReason.BAD_TUNNEL_PAYLOAD)

control Payload(inout Headers hdr, inout IngressState md) {
    // From here on it is a transit packet, which egress lets into no site.
    action refuse_payload(DropReason reason) {
        hdr.bridge.vrf = PROVIDER;
        md.lookup = Lookup.NONE;
        md.drop = reason;
    }

    action punt_payload(PuntReason reason) {
        hdr.bridge.tunnel_ends = 1;
        md.lookup = Lookup.NONE;
        hdr.bridge.punt = reason;
    }

    // A packet out of an MDT has no sender, and so arrives on interface NONE.
    action route_payload() {
        hdr.bridge.tunnel_ends = 1;
        md.arrival = hdr.bridge.sender;
        md.source = hdr.inner_ipv4.source;
        md.destination = hdr.inner_ipv4.destination;
    }

    // The first line that matches decides. Control packets go up in either encapsulation, so that
    // the controller can name a PE that uses the wrong one.
    table payload_kind {
        key = {
            hdr.inner_type.isValid(): ternary @name("is_frame");
            md.lookup: ternary @name("lookup");
            md.demux: ternary @name("demux");
            md.parsed.wrapping: ternary @name("wrapping");
            md.expects_ip_in_ip: ternary @name("expects_ip_in_ip");
            hdr.inner_ipv4.isValid(): ternary @name("is_ipv4");
            md.bad_inner_ipv4: ternary @name("bad");
            hdr.inner_ipv4.ihl: ternary @name("ihl");
            hdr.inner_ipv4.source: ternary @name("source");
            hdr.inner_ipv4.destination: ternary @name("destination");
        }
        actions = { refuse_payload; punt_payload; route_payload; }
        const entries = {
            // A frame that gets here has no instance, and a pseudowire that does holds no frame.
            (true, _, _, _, _, _, _, _, _, _): REFUSE_AS_BAD;
            (_, _, Demux.PSEUDOWIRE, _, _, _, _, _, _, _): REFUSE_AS_BAD;

            (_, _, _, Wrapping.OPAQUE, _, _, _, _, _, _): punt_payload(PuntReason.UNOPENED);
            (_, _, _, _, _, false, _, _, _, _): REFUSE_AS_BAD;
            (_, _, Demux.NONE, Wrapping.LABELS, _, _, _, _, _, _): REFUSE_AS_BAD;
            (_, _, Demux.MEMBERSHIP, Wrapping.LABELS, _, _, _, _, _, _): REFUSE_AS_BAD;
            (_, _, _, _, _, _, 1, _, _, _): refuse_payload(DropReason.MALFORMED);
            (_, _, _, _, _, _, _, _, THIS_NETWORK, _): refuse_payload(DropReason.MARTIAN);
            (_, _, _, _, _, _, _, _, LOOPBACK, _): refuse_payload(DropReason.MARTIAN);
            (_, _, _, _, _, _, _, _, CLASS_D_OR_E, _): refuse_payload(DropReason.MARTIAN);

            (_, Lookup.UNICAST, _, _, _, _, _, _, _, ANY_GROUP): REFUSE_AS_BAD;
            (_, Lookup.UNICAST, _, _, _, _, _, 5, _, _): route_payload;
            (_, Lookup.UNICAST, _, _, _, _, _, _, _, _): refuse_payload(DropReason.IP_OPTIONS);

            // No label is on an MDT, and no control packet on an aggregate tree.
            (_, _, Demux.NONE, Wrapping.LABEL, _, _, _, _, _, _): REFUSE_AS_BAD;
            (_, _, Demux.UPSTREAM, _, _, _, _, _, _, LINK_LOCAL_GROUP): REFUSE_AS_BAD;
            (_, _, Demux.UPSTREAM, _, _, _, _, _, _, AUTO_RP_ANNOUNCE): REFUSE_AS_BAD;
            (_, _, Demux.UPSTREAM, _, _, _, _, _, _, AUTO_RP_DISCOVERY): REFUSE_AS_BAD;

            (_, _, _, _, _, _, _, _, _, LINK_LOCAL_GROUP): punt_payload(PuntReason.TUNNEL);
            (_, _, _, _, _, _, _, _, _, AUTO_RP_ANNOUNCE): punt_payload(PuntReason.TUNNEL);
            (_, _, _, _, _, _, _, _, _, AUTO_RP_DISCOVERY): punt_payload(PuntReason.TUNNEL);
            (_, _, _, Wrapping.GRE, 1, _, _, _, _, _):
                refuse_payload(DropReason.WRONG_ENCAPSULATION);
            (_, _, _, Wrapping.IP_IN_IP, 0, _, _, _, _, _):
                refuse_payload(DropReason.WRONG_ENCAPSULATION);
            (_, _, _, _, _, _, _, 5, _, ANY_GROUP): route_payload;
            (_, _, _, _, _, _, _, 5, _, _): REFUSE_AS_BAD;
        }
        const default_action = refuse_payload(DropReason.IP_OPTIONS);
    }

    apply {
        payload_kind.apply();
    }
}
