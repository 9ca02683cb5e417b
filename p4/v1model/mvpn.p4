// The pipeline on v1model (bmv2): parser glue, intrinsic metadata and checksums.

#include "externs.p4"
#include "../shared/sizes.p4"
#include "../shared/types.p4"
#include "../shared/headers.p4"
#include "../shared/parser.p4"
#include "../shared/ingress.p4"
#include "../shared/egress.p4"

#define WITH_CHECKSUM(ip) { BEFORE_CHECKSUM(ip), ip.checksum, ip.source, ip.destination }
#define LENGTH_IF_VALID(header) ((bit<32>)(bit<1>)header.isValid() * header.minSizeInBytes())

struct Metadata {
    IngressState ingress;
    EgressState egress;
}

parser Parse(packet_in packet, out Headers hdr, inout Metadata md,
             inout standard_metadata_t standard) {
    FrameParser() frame;

    state start {
        hdr.bridge = EMPTY_BRIDGE;
        transition select(standard.ingress_port) {
            CPU_PORT: from_controller;
            default: ethernet;
        }
    }

    state from_controller {
        packet.extract(hdr.packet_out);
        transition ethernet;
    }

    state ethernet {
        frame.apply(packet, FRAME(hdr), md.ingress.parsed);
        transition accept;
    }
}

// verify_checksum has one flag for all headers, but a bad inner header matters only where its
// tunnel ends. So ingress checks each by itself.
control NoVerify(inout Headers hdr, inout Metadata md) {
    apply {}
}

// RFC 1812 section 5.2.2, for a header with `room` bytes from its start to the end of what holds
// it. A header with options is never forwarded, and its checksum is left to whoever receives it.
control CheckIpv4(in Ipv4 ipv4, in bit<32> room, out bit<1> bad) {
    apply {
        bad = 1;
        if (ipv4.isValid() && ipv4.version == 4 && ipv4.ihl >= 5
                && ipv4.total_length >= IPV4_BYTES && (bit<32>)ipv4.total_length <= room) {
            bit<16> residue;
            hash(residue, HashAlgorithm.csum16, 16w0, WITH_CHECKSUM(ipv4), 32w0x10000);
            if (residue == 0 || ipv4.ihl > 5) {
                bad = 0;
            }
        }
    }
}

control MvpnIngress(inout Headers hdr, inout Metadata md, inout standard_metadata_t standard) {
    CheckIpv4() check_ipv4;
    CheckIpv4() check_registered_ipv4;
    CheckIpv4() check_inner_ipv4;
    Forwarding() forwarding;

    apply {
        md.ingress.ingress_port = standard.ingress_port;
        // By egress, the length will have grown by the bridge header.
        md.egress.frame_length = (bit<16>)standard.packet_length;

        bit<32> room = standard.packet_length - (bit<32>)ETHERNET_BYTES;
        if (hdr.vlan.isValid()) {
            room = room - (bit<32>)VLAN_BYTES;
        }
        check_ipv4.apply(hdr.ipv4, room, md.ingress.bad_ipv4);

        if (hdr.ipv4.isValid()) {
            room = (bit<32>)hdr.ipv4.total_length |-| (bit<32>)IPV4_BYTES;
        }
        if (hdr.registered_ipv4.isValid()) {
            room = room |-| (bit<32>)REGISTER_BYTES;
            check_registered_ipv4.apply(hdr.registered_ipv4, room, md.ingress.bad_registered_ipv4);
            room = (bit<32>)hdr.registered_ipv4.total_length |-| (bit<32>)IPV4_BYTES;
        }
        if (hdr.inner_ipv4.isValid()) {
            room = room |-| (LENGTH_IF_VALID(hdr.gre) + LENGTH_IF_VALID(hdr.gre_key)
                + LENGTH_IF_VALID(hdr.explicit_null) + LENGTH_IF_VALID(hdr.mpls)
                + LENGTH_IF_VALID(hdr.second_label));
            check_inner_ipv4.apply(hdr.inner_ipv4, room, md.ingress.bad_inner_ipv4);
        }

        forwarding.apply(hdr, md.ingress);

        if (md.ingress.has_egress_port == 1) {
            standard.egress_spec = md.ingress.egress_port;
        } else if (md.ingress.group != NONE) {
            standard.mcast_grp = md.ingress.group;
        } else {
            mark_to_drop(standard);
        }
    }
}

control MvpnEgress(inout Headers hdr, inout Metadata md, inout standard_metadata_t standard) {
    Transmission() transmission;

    apply {
        md.egress.replica = standard.egress_rid;
        if (standard.egress_port == CPU_PORT) {
            md.egress.to_controller = 1;
        }
        transmission.apply(hdr, md.egress);
        if (md.egress.drop != DropReason.NONE || md.egress.is_echo == 1) {
            mark_to_drop(standard);
        }
    }
}

control UpdateChecksums(inout Headers hdr, inout Metadata md) {
    apply {
        update_checksum(hdr.encap_register_ipv4.isValid(), CHECKSUMMED(hdr.encap_register_ipv4),
                        hdr.encap_register_ipv4.checksum, HashAlgorithm.csum16);
        update_checksum(hdr.encap_ipv4.isValid(), CHECKSUMMED(hdr.encap_ipv4),
                        hdr.encap_ipv4.checksum, HashAlgorithm.csum16);
        update_checksum(md.egress.ipv4_changed, CHECKSUMMED(hdr.ipv4),
                        hdr.ipv4.checksum, HashAlgorithm.csum16);
        update_checksum(md.egress.registered_ipv4_changed, CHECKSUMMED(hdr.registered_ipv4),
                        hdr.registered_ipv4.checksum, HashAlgorithm.csum16);
        update_checksum(md.egress.inner_ipv4_changed, CHECKSUMMED(hdr.inner_ipv4),
                        hdr.inner_ipv4.checksum, HashAlgorithm.csum16);
    }
}

@pkginfo(name = "p4mvpn")
V1Switch(Parse(), NoVerify(), MvpnIngress(), MvpnEgress(), UpdateChecksums(), EmitFrame()) main;
