// The pipeline on Tofino 1 and 2: parser glue, intrinsic metadata and checksums.

#include "externs.p4"
#include "../shared/sizes.p4"
#include "../shared/types.p4"
#include "../shared/headers.p4"
#include "../shared/parser.p4"
#include "../shared/ingress.p4"
#include "../shared/egress.p4"

parser IngressParser(packet_in packet, out Headers hdr, out IngressState md,
                     out ingress_intrinsic_metadata_t intrinsic) {
    FrameParser() frame;

    state start {
        packet.extract(intrinsic);
        packet.advance(PORT_METADATA_SIZE);
        hdr.bridge = EMPTY_BRIDGE;
        md.ingress_port = (Port)intrinsic.ingress_port;
        transition select(intrinsic.ingress_port) {
            CPU_PORT: from_controller;
#if __TARGET_TOFINO__ == 1
            CPU_PORT_OF_TWO_PIPES: from_controller;
#endif
            default: ethernet;
        }
    }

    state from_controller {
        packet.extract(hdr.packet_out);
        transition ethernet;
    }

    state ethernet {
        frame.apply(packet, FRAME(hdr), md.parsed);
        transition accept;
    }
}

// RFC 1812 section 5.2.2, but for the frame's length, which ingress does not know. A header with
// options is never forwarded, and its checksum is left to whoever receives it.
control CheckIpv4(in Ipv4 ipv4, in bool checksum_failed, inout bit<1> bad) {
    action set(bit<1> verdict) {
        bad = verdict;
    }

    @hidden
    table check {
        key = {
            ipv4.isValid(): ternary;
            ipv4.version: ternary;
            ipv4.ihl: ternary;
            ipv4.total_length: ternary;
            checksum_failed: ternary;
        }
        actions = { set; }
        const entries = {
            (_, _, 0 &&& 0xc, _, _): set(1);
            (_, _, 4, _, _): set(1);
            (_, _, _, 0 &&& 0xfff0, _): set(1);
            (_, _, _, 16 &&& 0xfffc, _): set(1);
            (_, _, 5, _, true): set(1);
            (true, 4, _, _, _): set(0);
        }
        const default_action = set(1);
    }

    apply {
        check.apply();
    }
}

control MvpnIngress(inout Headers hdr, inout IngressState md,
                    in ingress_intrinsic_metadata_t intrinsic,
                    in ingress_intrinsic_metadata_from_parser_t from_parser,
                    inout ingress_intrinsic_metadata_for_deparser_t for_deparser,
                    inout ingress_intrinsic_metadata_for_tm_t for_tm) {
    CheckIpv4() check_ipv4;
    CheckIpv4() check_registered_ipv4;
    CheckIpv4() check_inner_ipv4;
    Forwarding() forwarding;

    apply {
        check_ipv4.apply(hdr.ipv4, md.parsed.checksum_failed, md.bad_ipv4);
        check_registered_ipv4.apply(hdr.registered_ipv4, md.parsed.registered_checksum_failed,
                                    md.bad_registered_ipv4);
        check_inner_ipv4.apply(hdr.inner_ipv4, md.parsed.inner_checksum_failed, md.bad_inner_ipv4);

        forwarding.apply(hdr, md);

        // With neither a port nor a group, the traffic manager discards the packet.
        if (md.has_egress_port == 1) {
            for_tm.ucast_egress_port = (PortId_t)md.egress_port;
        } else if (md.group != NONE) {
            for_tm.mcast_grp_a = md.group;
        }
    }
}

control IngressDeparser(packet_out packet, inout Headers hdr, in IngressState md,
                        in ingress_intrinsic_metadata_for_deparser_t for_deparser) {
    apply {
        packet.emit(hdr.bridge);
        packet.emit(hdr.ethernet);
        packet.emit(hdr.vlan);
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
        packet.emit(hdr.inner_type);
        packet.emit(hdr.inner_ipv4);
    }
}

// Nothing reads the parser's notes. Were they a local variable, the compiler would remove the
// assignment of a lookahead and then refuse what is left.
struct EgressMetadata {
    EgressState egress;
    Parsed unused;
}

parser EgressParser(packet_in packet, out Headers hdr, out EgressMetadata md,
                    out egress_intrinsic_metadata_t intrinsic) {
    FrameParser() frame;

    state start {
        packet.extract(intrinsic);
        packet.extract(hdr.bridge);
        md.egress.replica = intrinsic.egress_rid;
        md.egress.frame_length = intrinsic.pkt_length;
        frame.apply(packet, FRAME(hdr), md.unused);
        transition accept;
    }
}

control MvpnEgress(inout Headers hdr, inout EgressMetadata md,
                   in egress_intrinsic_metadata_t intrinsic,
                   in egress_intrinsic_metadata_from_parser_t from_parser,
                   inout egress_intrinsic_metadata_for_deparser_t for_deparser,
                   inout egress_intrinsic_metadata_for_output_port_t for_port) {
    Transmission() transmission;

    apply {
        if (intrinsic.egress_port == CPU_PORT) {
            md.egress.to_controller = 1;
        }
#if __TARGET_TOFINO__ == 1
        else if (intrinsic.egress_port == CPU_PORT_OF_TWO_PIPES) {
            md.egress.to_controller = 1;
        }
#endif
        transmission.apply(hdr, md.egress);
        if (md.egress.drop != DropReason.NONE || md.egress.is_echo == 1) {
            for_deparser.drop_ctl = 1;
        }
    }
}

control EgressDeparser(packet_out packet, inout Headers hdr, in EgressMetadata md,
                       in egress_intrinsic_metadata_for_deparser_t for_deparser) {
    Checksum() encap_register_checksum;
    Checksum() encap_checksum;
    Checksum() checksum;
    Checksum() registered_checksum;
    Checksum() inner_checksum;
    EmitFrame() frame;

    apply {
        hdr.encap_register_ipv4.checksum =
            encap_register_checksum.update(CHECKSUMMED(hdr.encap_register_ipv4));
        hdr.encap_ipv4.checksum = encap_checksum.update(CHECKSUMMED(hdr.encap_ipv4));
        if (md.egress.ipv4_changed) {
            hdr.ipv4.checksum = checksum.update(CHECKSUMMED(hdr.ipv4));
        }
        if (md.egress.registered_ipv4_changed) {
            hdr.registered_ipv4.checksum =
                registered_checksum.update(CHECKSUMMED(hdr.registered_ipv4));
        }
        if (md.egress.inner_ipv4_changed) {
            hdr.inner_ipv4.checksum = inner_checksum.update(CHECKSUMMED(hdr.inner_ipv4));
        }
        frame.apply(packet, hdr);
    }
}

Pipeline(IngressParser(), MvpnIngress(), IngressDeparser(),
         EgressParser(), MvpnEgress(), EgressDeparser()) pipe;

// The program relies on metadata that starts at zero.
@pa_auto_init_metadata
// A container takes one write a stage, so flags that shared one would cost stages.
@pa_solitary("ingress", "md.bad_ipv4")
@pa_solitary("ingress", "md.bad_inner_ipv4")
@pa_solitary("ingress", "md.from_core")
@pa_solitary("ingress", "md.to_router_mac")
@pa_solitary("ingress", "md.egress_port")
@pa_solitary("ingress", "md.has_egress_port")
@pa_solitary("ingress", "md.to_controller")
@pa_solitary("ingress", "md.drop")
@pa_solitary("ingress", "md.lookup")
@pa_solitary("ingress", "md.fit")
@pa_solitary("ingress", "md.expects_ip_in_ip")
@pa_solitary("ingress", "md.label_is_unknown")
@pa_solitary("ingress", "md.label_ends")
@pa_solitary("ingress", "md.bad_registered_ipv4")
@pa_solitary("ingress", "md.is_relayed")
@pa_solitary("ingress", "md.demux")
@pa_solitary("ingress", "md.on_data_tree")
@pa_solitary("ingress", "md.sender_fault")
@pa_solitary("ingress", "md.on_other_tree")
@pa_solitary("ingress", "md.is_bridged")
@pkginfo(name = "p4mvpn")
Switch(pipe) main;
