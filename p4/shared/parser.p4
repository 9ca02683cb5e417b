// Parses as deep as a packet allows. A header that is cut short stays invalid and its bytes stay
// payload; whether that matters is for the tables to say.

parser FrameParser(packet_in packet, out Ethernet ethernet, out Vlan vlan, out Ipv4 ipv4,
                   out Gre gre, out Mpls mpls, out Ipv4 inner_ipv4) {
    state start {
        packet.extract(ethernet);
        transition select(ethernet.ether_type) {
            ETHERTYPE_VLAN: parse_vlan;
            ETHERTYPE_IPV4: parse_ipv4;
            default: accept;
        }
    }

    state parse_vlan {
        packet.extract(vlan);
        transition select(vlan.ether_type) {
            ETHERTYPE_IPV4: parse_ipv4;
            default: accept;
        }
    }

    state parse_ipv4 {
        packet.extract(ipv4);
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
        transition accept;
    }
}
