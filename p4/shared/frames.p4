// What kind of frame a circuit or a label has brought. This is worked out before it is known whether
// the frame is bridged here, and so only takes notes.

#define GROUP_MAC 0x010000000000 &&& 0x010000000000
#define SINGLE_MAC 0x000000000000 &&& 0x010000000000
#define IPV4_GROUP_MAC 0x01005e000000 &&& 0xffffff800000
// IEEE 802.1Q section 8.6.3. To a customer's spanning tree, an instance is one LAN.
#define SPANNING_TREE_MAC 0x0180c2000000
#define RESERVED_MAC 0x0180c2000000 &&& 0xfffffffffff0

// The types of the reports of versions 1 and 2, and of a leave and a report of version 3.
#define IGMP_OLD_REPORT 0x12 &&& 0xfb
#define IGMP_LEAVE 0x17
#define IGMP_REPORT 0x22

const Ipv4Address ALL_PIM_ROUTERS = 0xe000000d;
const Ipv4Address ALL_IGMP_ROUTERS = 0xe0000016;

control ReadFrame(in Headers hdr, inout IngressState md) {
    action note_packet(in Ipv4 ipv4) {
        md.frame.source = ipv4.source;
        md.frame.group = ipv4.destination;
        md.frame.protocol = ipv4.protocol;
    }

    action refuse_frame(DropReason reason) {
        md.frame.fault = reason;
    }

    action of_kind(FrameKind kind, PuntReason control_packet) {
        md.frame.kind = kind;
        md.frame.control_packet = control_packet;
    }

    // Only routers get it, so that it suppresses no other host's (RFC 4541 section 2.1.1).
    action report(PuntReason control_packet) {
        of_kind(FrameKind.GROUP, control_packet);
        md.frame.group = ALL_IGMP_ROUTERS;
    }

    // Only the router that it names gets it, for the same reason (RFC 8220 section 2.4.1).
    action join_prune(PuntReason control_packet) {
        of_kind(FrameKind.GROUP, control_packet);
        md.frame.source = md.parsed.upstream_neighbor;
    }

    // The first line that matches decides. Nothing that another PE sent is snooped.
    table frame_kind {
        key = {
            md.parsed.source_mac: ternary @name("source");
            md.parsed.destination_mac: ternary @name("destination");
            md.frame.group: ternary @name("group");
            md.frame.protocol: ternary @name("protocol");
            md.parsed.message_type: ternary @name("message_type");
            md.from_core: ternary @name("from_core");
        }
        actions = { refuse_frame; of_kind; report; join_prune; }
        const entries = {
            (GROUP_MAC, _, _, _, _, _): refuse_frame(DropReason.MULTICAST_SOURCE);
            (_, SINGLE_MAC, _, _, _, _): of_kind(FrameKind.UNICAST, PuntReason.NONE);
            (_, SPANNING_TREE_MAC, _, _, _, _): of_kind(FrameKind.BROADCAST, PuntReason.NONE);
            (_, RESERVED_MAC, _, _, _, _): refuse_frame(DropReason.LINK_CONTROL);

            (_, IPV4_GROUP_MAC, ANY_GROUP, PROTOCOL_IGMP, IGMP_OLD_REPORT, 0):
                report(PuntReason.IGMP);
            (_, IPV4_GROUP_MAC, ANY_GROUP, PROTOCOL_IGMP, IGMP_OLD_REPORT, 1):
                report(PuntReason.NONE);
            (_, IPV4_GROUP_MAC, ANY_GROUP, PROTOCOL_IGMP, IGMP_LEAVE, 0):
                report(PuntReason.IGMP);
            (_, IPV4_GROUP_MAC, ANY_GROUP, PROTOCOL_IGMP, IGMP_LEAVE, 1):
                report(PuntReason.NONE);
            (_, IPV4_GROUP_MAC, ANY_GROUP, PROTOCOL_IGMP, IGMP_REPORT, 0):
                report(PuntReason.IGMP);
            (_, IPV4_GROUP_MAC, ANY_GROUP, PROTOCOL_IGMP, IGMP_REPORT, 1):
                report(PuntReason.NONE);
            (_, IPV4_GROUP_MAC, ANY_GROUP, PROTOCOL_IGMP, _, 0):
                of_kind(FrameKind.BROADCAST, PuntReason.IGMP);
            (_, _, _, PROTOCOL_IGMP, _, _): of_kind(FrameKind.BROADCAST, PuntReason.NONE);

            (_, IPV4_GROUP_MAC, ALL_PIM_ROUTERS, PROTOCOL_PIM, JOIN_PRUNE, 0):
                join_prune(PuntReason.PIM);
            (_, IPV4_GROUP_MAC, ALL_PIM_ROUTERS, PROTOCOL_PIM, JOIN_PRUNE, 1):
                join_prune(PuntReason.NONE);
            (_, IPV4_GROUP_MAC, LINK_LOCAL_GROUP, PROTOCOL_PIM, _, 0):
                of_kind(FrameKind.BROADCAST, PuntReason.PIM);

            // RFC 4541 section 2.1.2.
            (_, _, LINK_LOCAL_GROUP, _, _, _): of_kind(FrameKind.BROADCAST, PuntReason.NONE);
            (_, IPV4_GROUP_MAC, ANY_GROUP, _, _, _): of_kind(FrameKind.GROUP, PuntReason.NONE);
        }
        const default_action = of_kind(FrameKind.BROADCAST, PuntReason.NONE);
    }

    // Behind a tag that is payload, IPv4 is not looked at.
    apply {
        if (hdr.bridge.from_circuit == 0) {
            if (hdr.inner_ipv4.isValid()) {
                note_packet(hdr.inner_ipv4);
            }
        } else if (hdr.ipv4.isValid() && (hdr.bridge.loses_tag == 1 || !hdr.vlan.isValid())) {
            note_packet(hdr.ipv4);
        }
        frame_kind.apply();
    }
}
