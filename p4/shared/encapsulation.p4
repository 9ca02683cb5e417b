// The headers that a copy gains when it enters a tunnel.

control Encapsulation(inout Headers hdr, inout EgressState md) {
    // draft-rosen-vpn-mcast-07 sections 5.7.1 to 5.10: no GRE options, DF clear, the TTL by
    // policy and the DSCP from the packet. ECN is not used, as in RFC 6040's compatibility mode.
    action add_gre(Ipv4Address source, Ipv4Address destination, bit<8> ttl) {
        hdr.encap_ipv4.setValid();
        hdr.encap_ipv4.version = 4;
        hdr.encap_ipv4.ihl = 5;
        hdr.encap_ipv4.dscp = hdr.ipv4.dscp;
        hdr.encap_ipv4.ecn = 0;
        hdr.encap_ipv4.identification = hdr.ipv4.identification;
        hdr.encap_ipv4.fragment = 0;
        hdr.encap_ipv4.ttl = ttl;
        hdr.encap_ipv4.protocol = PROTOCOL_GRE;
        hdr.encap_ipv4.source = source;
        hdr.encap_ipv4.destination = destination;
        hdr.encap_gre.setValid();
        hdr.encap_gre.flags = 0;
    }

    action ip_in_gre(Ipv4Address source, Ipv4Address destination, bit<8> ttl) {
        add_gre(source, destination, ttl);
        hdr.encap_ipv4.total_length = hdr.ipv4.total_length + (IPV4_BYTES + GRE_BYTES);
        hdr.encap_gre.protocol = ETHERTYPE_IPV4;
    }

    // RFC 4023 section 4, with the label that the route gave.
    action mpls_in_gre(Ipv4Address source, Ipv4Address destination, bit<8> ttl) {
        add_gre(source, destination, ttl);
        hdr.encap_ipv4.total_length =
            hdr.ipv4.total_length + (IPV4_BYTES + GRE_BYTES + MPLS_BYTES);
        hdr.encap_gre.protocol = ETHERTYPE_MPLS;
        hdr.encap_mpls.setValid();
        hdr.encap_mpls.label = hdr.bridge.label;
        hdr.encap_mpls.traffic_class = 0;
        hdr.encap_mpls.bottom = 1;
        hdr.encap_mpls.ttl = 255;
    }

    action no_encapsulation() {
        md.drop = DropReason.NO_TUNNEL;
    }

    // The outer headers of each tunnel that starts here.
    table encapsulation {
        key = {
            hdr.bridge.tunnel: exact @name("tunnel");
        }
        actions = { ip_in_gre; mpls_in_gre; @defaultonly no_encapsulation; }
        const default_action = no_encapsulation;
        size = TUNNELS;
    }

    apply {
        encapsulation.apply();
    }
}
