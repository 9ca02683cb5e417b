// What a tunnel's headers must say about the packet that they carry. This is worked out first, from
// the headers as they arrived, and changes none of them.

// RFC 3443 section 3.6: to a customer, the core is one hop.
const bit<8> PIPE_TTL = 255;

// A switched packet loses all up to its top label, and that too.
const bit<16> LOST_FROM_GRE = IPV4_BYTES + GRE_BYTES + MPLS_BYTES;
const bit<16> LOST_FROM_FRAME = ETHERNET_BYTES + MPLS_BYTES + FRAME_CHECK_BYTES;

control Cargo(in Headers hdr, inout EgressState md) {
    action begin_stack() {
        md.label_ttl = PIPE_TTL;
        md.own_label_is_last = 1;
    }

    // Labels pushed on a switched packet inherit its TTL, or a pop and a push could loop.
    action continue_stack() {
        md.label_ttl = hdr.mpls.ttl - 1;
        md.own_label_is_last = hdr.mpls.bottom;
    }

    action whole_packet() {
        begin_stack();
        md.cargo_length = hdr.ipv4.total_length;
    }

    action inner_packet() {
        begin_stack();
        md.cargo_length = hdr.inner_ipv4.total_length;
    }

    // Tofino can add a parameter to a field, but not subtract one from it.
    action rest_of_packet(bit<16> change) {
        continue_stack();
        md.cargo_length = hdr.ipv4.total_length + change;
    }

    // Neither a label stack nor a bridged frame has a length of its own, so padding comes along.
    action rest_of_frame(bit<16> change) {
        continue_stack();
        md.cargo_length = md.frame_length + change;
    }

    action whole_frame(bit<16> change) {
        begin_stack();
        md.cargo_length = md.frame_length + change;
    }

    @hidden
    table measure {
        key = {
            hdr.bridge.from_circuit: ternary;
            hdr.bridge.loses_tag: ternary;
            hdr.bridge.pops_label: ternary;
            hdr.bridge.tunnel_ends: ternary;
            hdr.ipv4.isValid(): ternary;
            hdr.vlan.isValid(): ternary;
            hdr.gre_key.isValid(): ternary;
            hdr.explicit_null.isValid(): ternary;
        }
        actions = { whole_packet; inner_packet; rest_of_packet; rest_of_frame; whole_frame; }
        const entries = {
            (1, 0, _, _, _, _, _, _): whole_frame(-FRAME_CHECK_BYTES);
            (1, 1, _, _, _, _, _, _): whole_frame(-FRAME_CHECK_BYTES - VLAN_BYTES);
            (_, _, 0, 1, _, _, _, _): inner_packet;
            (_, _, 1, _, true, _, false, false): rest_of_packet(-LOST_FROM_GRE);
            (_, _, 1, _, true, _, false, true): rest_of_packet(-LOST_FROM_GRE - MPLS_BYTES);
            (_, _, 1, _, true, _, true, false): rest_of_packet(-LOST_FROM_GRE - GRE_KEY_BYTES);
            (_, _, 1, _, true, _, true, true):
                rest_of_packet(-LOST_FROM_GRE - GRE_KEY_BYTES - MPLS_BYTES);
            (_, _, 1, _, false, false, _, false): rest_of_frame(-LOST_FROM_FRAME);
            (_, _, 1, _, false, false, _, true): rest_of_frame(-LOST_FROM_FRAME - MPLS_BYTES);
            (_, _, 1, _, false, true, _, false): rest_of_frame(-LOST_FROM_FRAME - VLAN_BYTES);
            (_, _, 1, _, false, true, _, true):
                rest_of_frame(-LOST_FROM_FRAME - VLAN_BYTES - MPLS_BYTES);
        }
        const default_action = whole_packet;
    }

    apply {
        measure.apply();
    }
}
