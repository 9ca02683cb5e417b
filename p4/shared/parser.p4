// Parses as deep as a packet allows. A header that is cut short stays invalid and its bytes stay
// payload; whether that matters is for the tables to say.

#define FRAME(hdr) \
    hdr.ethernet, hdr.vlan, hdr.ipv4, hdr.pim_register, hdr.registered_ipv4, hdr.gre, \
    hdr.gre_key, hdr.explicit_null, hdr.mpls, hdr.second_label, hdr.control_word, \
    hdr.inner_addresses, hdr.inner_type, hdr.inner_ipv4

// RFC 2784 section 2.3 and RFC 2890 section 2. Bits 6 to 12 are ignored on receipt. A packet with
// bit 1, 4 or 5, or with a version, matches none of these.
#define GRE_PLAIN 0x0000 &&& 0xfc07
#define GRE_KEY_ALONE 0x2000 &&& 0xfc07
#define GRE_CHECKSUM 0x8000 &&& 0xcc07
#define GRE_SEQUENCE 0x1000 &&& 0x5c07

#define UNFRAGMENTED 0 &&& 0x3fff

parser FrameParser(packet_in packet, out Ethernet ethernet, out Vlan vlan, out Ipv4 ipv4,
                   out PimRegister pim_register, out Ipv4 registered_ipv4, out Gre gre,
                   out GreKey gre_key, out Mpls explicit_null, out Mpls mpls,
                   out Mpls second_label, out ControlWord control_word,
                   out Addresses inner_addresses, out EtherType inner_type, out Ipv4 inner_ipv4,
                   inout Parsed parsed) {
    PARSER_CHECKSUM(outer_sum)
    PARSER_CHECKSUM(registered_sum)
    PARSER_CHECKSUM(inner_sum)

    state start {
        packet.extract(ethernet);
        transition select(ethernet.ether_type) {
            ETHERTYPE_VLAN: parse_vlan;
            default: untagged;
        }
    }

    state untagged {
        parsed.ether_type = ethernet.ether_type;
        transition select(ethernet.ether_type) {
            ETHERTYPE_IPV4: parse_ipv4;
            ETHERTYPE_MPLS: label_stack;
            default: accept;
        }
    }

    state parse_vlan {
        packet.extract(vlan);
        parsed.vlan = vlan.id;
        parsed.ether_type = vlan.ether_type;
        transition select(vlan.ether_type) {
            ETHERTYPE_IPV4: parse_ipv4;
            ETHERTYPE_MPLS: label_stack;
            default: accept;
        }
    }

    state parse_ipv4 {
        packet.extract(ipv4);
        VERIFY_IN_PARSER(outer_sum, ipv4, parsed.checksum_failed)
        // Only a whole datagram without options has its next header here. IGMP has Router Alert.
        transition select(ipv4.ihl, ipv4.fragment, ipv4.protocol) {
            (5, UNFRAGMENTED, PROTOCOL_GRE): parse_gre;
            (5, UNFRAGMENTED, PROTOCOL_IP_IN_IP): ip_in_ip;
            (5, UNFRAGMENTED, PROTOCOL_PIM): pim;
            (5, UNFRAGMENTED, PROTOCOL_IGMP): igmp;
            (6, UNFRAGMENTED, PROTOCOL_IGMP): igmp_after_option;
            (5, _, PROTOCOL_GRE): opaque;
            (5, _, PROTOCOL_IP_IN_IP): opaque;
            default: accept;
        }
    }

    state pim {
        transition select(packet.lookahead<bit<32>>()) {
            DATA_REGISTER: parse_register;
            JOIN_PRUNE ++ 24w0 &&& 0xff000000: join_prune;
            default: accept;
        }
    }

    state join_prune {
        parsed.upstream_neighbor = packet.lookahead<JoinPruneStart>().upstream_neighbor;
        parsed.message_type = JOIN_PRUNE;
        transition accept;
    }

    state igmp {
        parsed.message_type = packet.lookahead<bit<8>>();
        transition accept;
    }

    state igmp_after_option {
        parsed.message_type = packet.lookahead<OptionAndIgmp>().message_type;
        transition accept;
    }

    state parse_register {
        packet.extract(pim_register);
        transition select(pim_register.flags) {
            0: parse_registered_ipv4;
            default: accept;
        }
    }

    // Only as deep as the packets that Encapsulation puts in a Register.
    state parse_registered_ipv4 {
        packet.extract(registered_ipv4);
        VERIFY_IN_PARSER(registered_sum, registered_ipv4, parsed.registered_checksum_failed)
        transition select(registered_ipv4.ihl, registered_ipv4.fragment, registered_ipv4.protocol) {
            (5, UNFRAGMENTED, PROTOCOL_GRE): parse_registered_gre;
            default: accept;
        }
    }

    state parse_registered_gre {
        packet.extract(gre);
        transition select(gre.flags, gre.protocol) {
            (GRE_PLAIN, ETHERTYPE_MPLS): parse_registered_label;
            (GRE_PLAIN, ETHERTYPE_UPSTREAM_MPLS): parse_registered_label;
            default: accept;
        }
    }

    // A whole stack here would be too deep for Tofino 1's egress parser.
    state parse_registered_label {
        packet.extract(mpls);
        parsed.label_is_foreign = 1;
        transition select(mpls.bottom) {
            1: one_label;
            default: accept;
        }
    }

    state parse_gre {
        packet.extract(gre);
        transition select(gre.flags, gre.protocol) {
            (GRE_PLAIN, ETHERTYPE_IPV4): ip_in_gre;
            (GRE_PLAIN, ETHERTYPE_MPLS): label_stack;
            (GRE_PLAIN, ETHERTYPE_UPSTREAM_MPLS): foreign_label;
            (GRE_KEY_ALONE, ETHERTYPE_IPV4): key_before_ipv4;
            (GRE_KEY_ALONE, ETHERTYPE_MPLS): key_before_labels;
            (GRE_KEY_ALONE, ETHERTYPE_UPSTREAM_MPLS): key_before_foreign_label;
            (GRE_CHECKSUM, ETHERTYPE_IPV4): opaque;
            (GRE_SEQUENCE, ETHERTYPE_IPV4): opaque;
            (GRE_CHECKSUM, ETHERTYPE_MPLS): opaque_labels;
            (GRE_SEQUENCE, ETHERTYPE_MPLS): opaque_labels;
            (GRE_CHECKSUM, ETHERTYPE_UPSTREAM_MPLS): opaque_labels;
            (GRE_SEQUENCE, ETHERTYPE_UPSTREAM_MPLS): opaque_labels;
            default: accept;
        }
    }

    state key_before_ipv4 {
        packet.extract(gre_key);
        transition ip_in_gre;
    }

    state key_before_labels {
        packet.extract(gre_key);
        transition label_stack;
    }

    state key_before_foreign_label {
        packet.extract(gre_key);
        transition foreign_label;
    }

    state foreign_label {
        parsed.label_is_foreign = 1;
        transition label_stack;
    }

    state ip_in_gre {
        parsed.wrapping = Wrapping.GRE;
        transition parse_inner_ipv4;
    }

    state ip_in_ip {
        parsed.wrapping = Wrapping.IP_IN_IP;
        transition parse_inner_ipv4;
    }

    state opaque {
        parsed.wrapping = Wrapping.OPAQUE;
        transition accept;
    }

    state opaque_labels {
        parsed.wrapping = Wrapping.OPAQUE_LABELS;
        transition accept;
    }

    // Label 0 above another only says to look at the next (RFC 4182 section 2).
    state label_stack {
        transition select(packet.lookahead<bit<24>>()) {
            0 &&& 0xfffff1: parse_explicit_null;
            default: parse_mpls;
        }
    }

    state parse_explicit_null {
        packet.extract(explicit_null);
        transition parse_mpls;
    }

    state parse_mpls {
        packet.extract(mpls);
        transition select(mpls.bottom) {
            1: one_label;
            default: parse_second_label;
        }
    }

    state one_label {
        parsed.wrapping = Wrapping.LABEL;
        transition select(RANGE_OF(mpls.label)) {
            ETHERNET_LABELS: parse_frame;
            CONTROL_WORD_LABELS: before_control_word;
            default: parse_inner_ipv4;
        }
    }

    state parse_second_label {
        packet.extract(second_label);
        parsed.wrapping = Wrapping.LABELS;
        transition select(second_label.bottom, RANGE_OF(second_label.label)) {
            (1, ETHERNET_LABELS): parse_frame;
            (1, CONTROL_WORD_LABELS): before_control_word;
            (1, _): parse_inner_ipv4;
            default: accept;
        }
    }

    // Any other first nibble is not a pseudowire's data (RFC 4385 section 3).
    state before_control_word {
        transition select(packet.lookahead<bit<4>>()) {
            0: parse_control_word;
            default: accept;
        }
    }

    state parse_control_word {
        packet.extract(control_word);
        transition parse_frame;
    }

    state parse_frame {
        packet.extract(inner_addresses);
        packet.extract(inner_type);
        parsed.holds_frame = 1;
        parsed.destination_mac = inner_addresses.destination;
        parsed.source_mac = inner_addresses.source;
        transition select(inner_type.value) {
            ETHERTYPE_IPV4: parse_framed_ipv4;
            default: accept;
        }
    }

    state parse_framed_ipv4 {
        packet.extract(inner_ipv4);
        transition select(inner_ipv4.ihl, inner_ipv4.fragment, inner_ipv4.protocol) {
            (5, UNFRAGMENTED, PROTOCOL_PIM): framed_pim;
            (5, UNFRAGMENTED, PROTOCOL_IGMP): igmp;
            (6, UNFRAGMENTED, PROTOCOL_IGMP): igmp_after_option;
            default: accept;
        }
    }

    state framed_pim {
        transition select(packet.lookahead<bit<8>>()) {
            JOIN_PRUNE: join_prune;
            default: accept;
        }
    }

    state parse_inner_ipv4 {
        packet.extract(inner_ipv4);
        VERIFY_IN_PARSER(inner_sum, inner_ipv4, parsed.inner_checksum_failed)
        transition accept;
    }
}

control EmitFrame(packet_out packet, in Headers hdr) {
    apply {
        packet.emit(hdr.packet_in);
        packet.emit(hdr.ethernet);
        packet.emit(hdr.vlan);
        packet.emit(hdr.encap_register_ipv4);
        packet.emit(hdr.encap_register);
        packet.emit(hdr.encap_ipv4);
        packet.emit(hdr.encap_gre);
        packet.emit(hdr.encap_upper_label);
        packet.emit(hdr.encap_lower_label);
        packet.emit(hdr.encap_own_label);
        packet.emit(hdr.encap_control_word);
        packet.emit(hdr.encap_addresses);
        packet.emit(hdr.encap_tag);
        packet.emit(hdr.encap_type);
        packet.emit(hdr.encap_vlan);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.pim_register);
        packet.emit(hdr.registered_ipv4);
        packet.emit(hdr.gre);
        packet.emit(hdr.gre_key);
        packet.emit(hdr.explicit_null);
        packet.emit(hdr.mpls);
        packet.emit(hdr.second_label);
        packet.emit(hdr.control_word);
        packet.emit(hdr.inner_addresses);
        packet.emit(hdr.inner_tag);
        packet.emit(hdr.inner_type);
        packet.emit(hdr.inner_ipv4);
    }
}
