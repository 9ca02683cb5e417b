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

// The first five columns of frame_kind, and the next three.
#define ANY _, _, _, _, _
#define CIRCUIT 0, _, _, _, _
#define TO(groups) _, IPV4_GROUP_MAC, groups
#define FLOOD(reason) of_kind(FrameKind.BROADCAST, PuntReason.reason)

const Ipv4Address ALL_PIM_ROUTERS = 0xe000000d;
const Ipv4Address ALL_IGMP_ROUTERS = 0xe0000016;

control ReadFrame(in Headers hdr, inout IngressState md) {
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
            md.from_core: ternary @name("from_core");
            hdr.bridge.loses_tag: ternary @name("loses_tag");
            hdr.vlan.isValid(): ternary @name("is_tagged");
            hdr.ipv4.isValid(): ternary @name("is_ipv4");
            hdr.inner_ipv4.isValid(): ternary @name("is_inner_ipv4");
            md.parsed.source_mac: ternary @name("source");
            md.parsed.destination_mac: ternary @name("destination");
            md.frame.group: ternary @name("group");
            md.frame.protocol: ternary @name("protocol");
            md.parsed.message_type: ternary @name("message_type");
        }
        actions = { refuse_frame; of_kind; report; join_prune; }
        const entries = {
            (ANY, GROUP_MAC, _, _, _, _): refuse_frame(DropReason.MULTICAST_SOURCE);
            (ANY, _, SINGLE_MAC, _, _, _): of_kind(FrameKind.UNICAST, PuntReason.NONE);
            (ANY, _, SPANNING_TREE_MAC, _, _, _): FLOOD(NONE);
            (ANY, _, RESERVED_MAC, _, _, _): refuse_frame(DropReason.LINK_CONTROL);

            // It holds no IPv4, or holds it behind a tag that is payload.
            (1, _, _, _, false, _, _, _, _, _): FLOOD(NONE);
            (0, _, _, false, _, _, _, _, _, _): FLOOD(NONE);
            (0, 0, true, _, _, _, _, _, _, _): FLOOD(NONE);

            (CIRCUIT, TO(ANY_GROUP), PROTOCOL_IGMP, IGMP_OLD_REPORT): report(PuntReason.IGMP);
            (CIRCUIT, TO(ANY_GROUP), PROTOCOL_IGMP, IGMP_LEAVE): report(PuntReason.IGMP);
            (CIRCUIT, TO(ANY_GROUP), PROTOCOL_IGMP, IGMP_REPORT): report(PuntReason.IGMP);
            (CIRCUIT, TO(ANY_GROUP), PROTOCOL_IGMP, _): FLOOD(IGMP);
            (CIRCUIT, TO(ALL_PIM_ROUTERS), PROTOCOL_PIM, JOIN_PRUNE): join_prune(PuntReason.PIM);
            (CIRCUIT, TO(LINK_LOCAL_GROUP), PROTOCOL_PIM, _): FLOOD(PIM);

            (ANY, TO(ANY_GROUP), PROTOCOL_IGMP, IGMP_OLD_REPORT): report(PuntReason.NONE);
            (ANY, TO(ANY_GROUP), PROTOCOL_IGMP, IGMP_LEAVE): report(PuntReason.NONE);
            (ANY, TO(ANY_GROUP), PROTOCOL_IGMP, IGMP_REPORT): report(PuntReason.NONE);
            (ANY, TO(ANY_GROUP), PROTOCOL_IGMP, _): FLOOD(NONE);
            (ANY, TO(ALL_PIM_ROUTERS), PROTOCOL_PIM, JOIN_PRUNE): join_prune(PuntReason.NONE);

            // RFC 4541 section 2.1.2.
            (ANY, TO(LINK_LOCAL_GROUP), _, _): FLOOD(NONE);
            (ANY, TO(ANY_GROUP), _, _): of_kind(FrameKind.GROUP, PuntReason.NONE);
        }
        const default_action = FLOOD(NONE);
    }

    apply {
        frame_kind.apply();
    }
}
