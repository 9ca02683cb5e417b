// The headers that a copy gains when it enters a tunnel.

control Encapsulation(inout Headers hdr, inout EgressState md) {
    Sequence() identifications;
    bit<16> identification;
    LabelTail carrier_tail;

    action prepare_carrier_labels() {
        REALIGN { carrier_tail = CLASS_OF(md.outer_dscp) ++ 1w0 ++ md.label_ttl; }
    }

    action finish_own_label() {
        REALIGN {
            hdr.encap_own_label.tail =
                CLASS_OF(md.outer_dscp) ++ md.own_label_is_last ++ md.label_ttl;
        }
    }

    action push_own_label(bit<16> added_bytes) {
        hdr.encap_own_label.setValid();
        hdr.encap_own_label.label = hdr.bridge.label;
        md.cargo_length = md.cargo_length + added_bytes;
    }

    // Frames are not numbered (RFC 4448 section 4.6).
    action push_label_and_control_word() {
        push_own_label(MPLS_BYTES + CONTROL_WORD_BYTES);
        hdr.encap_control_word = { 0 };
    }

    // draft-rosen-vpn-mcast-07 sections 5.7 to 5.9: DF clear, and the TTL by policy. ECN is not
    // used, as in RFC 6040's compatibility mode.
    action fill_ipv4(out Ipv4 ipv4, Ipv4Address source, Ipv4Address destination, bit<8> ttl,
                     bit<8> protocol, bit<16> added_bytes) {
        ipv4.setValid();
        ipv4.version = 4;
        ipv4.ihl = 5;
        ipv4.dscp = md.outer_dscp;
        ipv4.ecn = 0;
        ipv4.total_length = md.cargo_length + added_bytes;
        ipv4.identification = identification;
        ipv4.fragment = 0;
        ipv4.ttl = ttl;
        ipv4.protocol = protocol;
        ipv4.checksum = 0;
        ipv4.source = source;
        ipv4.destination = destination;
    }

    action add_ipv4(Ipv4Address source, Ipv4Address destination, bit<8> ttl, bit<8> protocol,
                    bit<16> added_bytes) {
        fill_ipv4(hdr.encap_ipv4, source, destination, ttl, protocol, added_bytes);
    }

    action add_gre(bit<16> protocol) {
        hdr.encap_gre.setValid();
        hdr.encap_gre.flags = 0;
        hdr.encap_gre.protocol = protocol;
    }

    action ip_in_gre(Ipv4Address source, Ipv4Address destination, bit<8> ttl) {
        add_ipv4(source, destination, ttl, PROTOCOL_GRE, IPV4_BYTES + GRE_BYTES);
        add_gre(ETHERTYPE_IPV4);
    }

    action ip_in_ip(Ipv4Address source, Ipv4Address destination, bit<8> ttl) {
        add_ipv4(source, destination, ttl, PROTOCOL_IP_IN_IP, IPV4_BYTES);
    }

    // The next hop is the router that knows the packet's own label.
    action bare_mpls() {}

    action under_one_label(Label label) {
        hdr.encap_lower_label.setValid();
        hdr.encap_lower_label.label = label;
        hdr.encap_lower_label.tail = carrier_tail;
    }

    action under_two_labels(Label upper, Label lower) {
        hdr.encap_upper_label.setValid();
        hdr.encap_upper_label.label = upper;
        hdr.encap_upper_label.tail = carrier_tail;
        under_one_label(lower);
    }

    // RFC 4023 section 4.
    action mpls_in_gre(Ipv4Address source, Ipv4Address destination, bit<8> ttl) {
        add_ipv4(source, destination, ttl, PROTOCOL_GRE, IPV4_BYTES + GRE_BYTES);
        add_gre(ETHERTYPE_MPLS);
    }

    action under_label_in_gre(Ipv4Address source, Ipv4Address destination, bit<8> ttl,
                              Label label) {
        add_ipv4(source, destination, ttl, PROTOCOL_GRE, IPV4_BYTES + GRE_BYTES + MPLS_BYTES);
        add_gre(ETHERTYPE_MPLS);
        under_one_label(label);
    }

    // RFC 5332 and RFC 6513 differ on the protocol type.
    action in_aggregate(Ipv4Address source, Ipv4Address destination, bit<8> ttl, bit<16> protocol) {
        add_ipv4(source, destination, ttl, PROTOCOL_GRE, IPV4_BYTES + GRE_BYTES);
        add_gre(protocol);
    }

    // RFC 7761 section 4.9.3.
    action in_register(Ipv4Address source, Ipv4Address destination, bit<8> ttl, bit<16> protocol,
                       Ipv4Address rp) {
        in_aggregate(source, destination, ttl, protocol);
        fill_ipv4(hdr.encap_register_ipv4, source, rp, ttl, PROTOCOL_PIM,
                  IPV4_BYTES + REGISTER_BYTES + IPV4_BYTES + GRE_BYTES);
        hdr.encap_register = { DATA_REGISTER, 0 };
    }

    action no_encapsulation() {
        md.drop = DropReason.NO_TUNNEL;
    }

    // The outer headers of the tunnels that start here.
    table encapsulation {
        key = {
            hdr.bridge.carrier: exact @name("carrier");
        }
        actions = {
            ip_in_gre;
            ip_in_ip;
            mpls_in_gre;
            under_label_in_gre;
            bare_mpls;
            under_one_label;
            under_two_labels;
            in_aggregate;
            in_register;
            @defaultonly no_encapsulation;
        }
        const default_action = no_encapsulation;
        size = TUNNELS;
    }

    apply {
        prepare_carrier_labels();
        if (hdr.bridge.from_circuit == 1 && (md.framing == Framing.CONTROL_WORD
                || (md.framing == Framing.BY_LABEL
                    && RANGE_OF(hdr.bridge.label) == CONTROL_WORD_LABELS))) {
            push_label_and_control_word();
        } else if (hdr.bridge.pushes_label == 1) {
            push_own_label(MPLS_BYTES);
        }
        // The core may fragment it, and customers' identifications repeat (RFC 6864 section
        // 5.3.1). One sequence serves all, since tunnels can have the same addresses.
        identifications.apply(identification);
        encapsulation.apply();
        finish_own_label();

        if (!hdr.encap_ipv4.isValid()) {
            if (hdr.vlan.isValid()) {
                hdr.vlan.ether_type = ETHERTYPE_MPLS;
            } else {
                hdr.ethernet.ether_type = ETHERTYPE_MPLS;
            }
        }
    }
}
