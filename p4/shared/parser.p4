// Parses as deep as a packet allows. A header that is cut short stays invalid and its bytes stay
// payload; whether that matters is for the tables to say.

#define FRAME(hdr) hdr.ethernet, hdr.vlan, hdr.ipv4, hdr.gre, hdr.mpls, hdr.inner_ipv4

parser FrameParser(packet_in packet, out Ethernet ethernet, out Vlan vlan, out Ipv4 ipv4,
                   out Gre gre, out Mpls mpls, out Ipv4 inner_ipv4, inout Parsed parsed) {
    PARSER_CHECKSUM(outer_sum)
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
            default: accept;
        }
    }

    state parse_vlan {
        packet.extract(vlan);
        parsed.vlan = vlan.id;
        parsed.ether_type = vlan.ether_type;
        transition select(vlan.ether_type) {
            ETHERTYPE_IPV4: parse_ipv4;
            default: accept;
        }
    }

    state parse_ipv4 {
        packet.extract(ipv4);
        VERIFY_IN_PARSER(outer_sum, ipv4, parsed.checksum_failed)
        // Only a whole datagram without options has its GRE header here.
        transition select(ipv4.ihl, ipv4.fragment, ipv4.protocol) {
            (5, 0 &&& 0x3fff, PROTOCOL_GRE): parse_gre;
            default: accept;
        }
    }

    state parse_gre {
        packet.extract(gre);
        // RFC 2784 section 2.3: bits 6 to 12 are ignored on receipt.
        transition select(gre.flags, gre.protocol) {
            (0 &&& 0xfc07, ETHERTYPE_IPV4): parse_inner_ipv4;
            (0 &&& 0xfc07, ETHERTYPE_MPLS): parse_mpls;
            default: accept;
        }
    }

    state parse_mpls {
        packet.extract(mpls);
        transition select(mpls.bottom) {
            1: parse_inner_ipv4;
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
        packet.emit(hdr.encap_ipv4);
        packet.emit(hdr.encap_gre);
        packet.emit(hdr.encap_mpls);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.gre);
        packet.emit(hdr.mpls);
        packet.emit(hdr.inner_ipv4);
    }
}
