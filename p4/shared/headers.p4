// Packet headers, and what each half of the pipeline remembers about a packet.

const bit<16> ETHERTYPE_IPV4 = 0x0800;
const bit<16> ETHERTYPE_ARP = 0x0806;
const bit<16> ETHERTYPE_VLAN = 0x8100;
const bit<16> ETHERTYPE_MPLS = 0x8847;
const bit<16> ETHERTYPE_UPSTREAM_MPLS = 0x8848;

const bit<8> PROTOCOL_IGMP = 2;
const bit<8> PROTOCOL_IP_IN_IP = 4;
const bit<8> PROTOCOL_GRE = 47;
const bit<8> PROTOCOL_PIM = 103;

const bit<16> ETHERNET_BYTES = 14;
const bit<16> VLAN_BYTES = 4;
const bit<16> IPV4_BYTES = 20;
const bit<16> GRE_BYTES = 4;
const bit<16> GRE_KEY_BYTES = 4;
const bit<16> MPLS_BYTES = 4;
const bit<16> REGISTER_BYTES = 8;
const bit<16> CONTROL_WORD_BYTES = 4;

// The top four bits of a label of this router's, or of a tree's, say if a frame is beneath it.
#define RANGE_OF(label) label[19:16]
const bit<4> ETHERNET_LABELS = 0xe;
const bit<4> CONTROL_WORD_LABELS = 0xf;

// PIM version 2, type 1, and the checksum of these and of flags that are all clear, which is all
// that a Register's checksum covers (RFC 7761 section 4.9.3).
const bit<32> DATA_REGISTER = 0x2100deff;
// PIM version 2, type 3.
const bit<8> JOIN_PRUNE = 0x23;

#define ANY_GROUP 0xe0000000 &&& 0xf0000000
#define LINK_LOCAL_GROUP 0xe0000000 &&& 0xffffff00
#define AUTO_RP_ANNOUNCE 0xe0000127
#define AUTO_RP_DISCOVERY 0xe0000128
// No host sends from 0/8, 127/8 or 224/3 (RFC 1812 section 5.3.7).
#define THIS_NETWORK 0x00000000 &&& 0xff000000
#define LOOPBACK 0x7f000000 &&& 0xff000000
#define CLASS_D_OR_E 0xe0000000 &&& 0xe0000000
#define CLASS_E 0xf0000000 &&& 0xf0000000

@controller_header("packet_in")
header PacketIn {
    InterfaceId interface;
    VrfId vrf;
    PuntReason reason;
}

// The frame's IPv4 packet is routed as unicast in a VRF, or is forwarded there as multicast that a
// tunnel brought, or else enters a multicast tunnel. It keeps its TTL. With none of these, the
// frame leaves the port as it is.
@controller_header("packet_out")
header PacketOut {
    TunnelId tunnel;
    VrfId vrf;
    // Of a packet that a tunnel brought under a label.
    SenderId sender;
    bit<1> routed;
    bit<1> decapsulated;
    @padding bit<5> padding;
    Port port;
}

// All that egress knows of ingress. Every copy of a packet gets the same.
header Bridge {
    InterfaceId ingress_interface;
    // Of a unicast packet. A multicast copy is told by its replica id.
    InterfaceId egress_interface;
    // Of the customer packet, whether that is bare or inside a tunnel.
    VrfId vrf;
    // Of multicast that came under a label.
    SenderId sender;
    // The headers that copies towards the core gain.
    CarrierId carrier;
    PuntReason punt;
    // The packet is a frame to be bridged, and its first tag only named its circuit.
    bit<1> from_circuit;
    bit<1> loses_tag;
    // The packet is a Register, and what it holds goes down a shared tree.
    bit<1> strips_register;
    bit<1> from_controller;
    // The controller wrote the whole frame.
    bit<1> verbatim;
    // The packet came in a tunnel that ends here, and was routed or bridged by its inner header.
    bit<1> tunnel_ends;
    // The packet is switched by its top label, and loses it. A swap is a pop and a push.
    bit<1> pops_label;
    bit<1> pushes_label;
    // Placed as in a label stack entry, which Tofino needs to copy it there.
    Label label;
    bit<12> label_padding;
}

const Bridge EMPTY_BRIDGE = {
    NONE, NONE, PROVIDER, NONE, NONE, PuntReason.NONE, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0
};

header Ethernet {
    MacAddress destination;
    MacAddress source;
    bit<16> ether_type;
}

header Vlan {
    bit<4> priority;
    VlanId id;
    bit<16> ether_type;
}

// A bridged frame's header is in pieces, so that a circuit's tag can go between them.
header Addresses {
    MacAddress destination;
    MacAddress source;
}

header Tag {
    bit<16> ether_type;
    bit<4> priority;
    VlanId id;
}

header EtherType {
    bit<16> value;
}

// RFC 4448 section 4.6.
header ControlWord {
    bit<32> bits;
}

header Ipv4 {
    bit<4> version;
    bit<4> ihl;
    Dscp dscp;
    bit<2> ecn;
    bit<16> total_length;
    bit<16> identification;
    // The flags and the fragment offset.
    bit<16> fragment;
    bit<8> ttl;
    bit<8> protocol;
    bit<16> checksum;
    Ipv4Address source;
    Ipv4Address destination;
}

#define MAY_FRAGMENT 0 &&& 0x4000

#define BEFORE_CHECKSUM(ip) \
    ip.version, ip.ihl, ip.dscp, ip.ecn, ip.total_length, ip.identification, ip.fragment, \
    ip.ttl, ip.protocol
#define CHECKSUMMED(ip) { BEFORE_CHECKSUM(ip), ip.source, ip.destination }

header PimRegister {
    bit<32> type_and_checksum;
    bit<32> flags;
}

// The parser only looks ahead at these two. RFC 7761 section 4.9.5.
header JoinPruneStart {
    bit<32> type_and_checksum;
    bit<16> family_and_encoding;
    Ipv4Address upstream_neighbor;
}

header OptionAndIgmp {
    bit<32> option;
    bit<8> message_type;
}

header Gre {
    bit<16> flags;
    bit<16> protocol;
}

header GreKey {
    bit<32> key;
}

header Mpls {
    Label label;
    bit<3> traffic_class;
    bit<1> bottom;
    bit<8> ttl;
}

// The traffic class, the bottom bit and the TTL. They are put together first, because a Tofino
// action can gather a label stack entry from two places at most.
typedef bit<12> LabelTail;

header PushedMpls {
    Label label;
    LabelTail tail;
}

// In wire order. Entering a tunnel adds encap headers and leaving one removes those from ipv4 to
// control_word, so no header is copied but the first of a circuit's frame, and a customer's own
// tunnel is payload like any other.
struct Headers {
    Bridge bridge;
    PacketOut packet_out;
    PacketIn packet_in;
    Ethernet ethernet;
    Vlan vlan;
    Ipv4 encap_register_ipv4;
    PimRegister encap_register;
    Ipv4 encap_ipv4;
    Gre encap_gre;
    // The carrier's two labels, and the packet's own.
    PushedMpls encap_upper_label;
    PushedMpls encap_lower_label;
    PushedMpls encap_own_label;
    ControlWord encap_control_word;
    // Of a frame from a circuit: the tag that it gains, and one that is payload.
    Addresses encap_addresses;
    Tag encap_tag;
    EtherType encap_type;
    Vlan encap_vlan;
    Ipv4 ipv4;
    PimRegister pim_register;
    Ipv4 registered_ipv4;
    Gre gre;
    GreKey gre_key;
    Mpls explicit_null;
    Mpls mpls;
    Mpls second_label;
    ControlWord control_word;
    // Of a frame under a label, with the tag that it gains.
    Addresses inner_addresses;
    Tag inner_tag;
    EtherType inner_type;
    Ipv4 inner_ipv4;
}

// What the parser notes beside the headers.
struct Parsed {
    VlanId vlan;
    // The one after the VLAN tag, if there is a tag.
    bit<16> ether_type;
    Wrapping wrapping;
    // The top label cannot be one of this router's: it is in GRE of type 0x8848, or in a Register.
    bit<1> label_is_foreign;
    // A frame is under the last label. Its addresses give way to those of a circuit's frame.
    bit<1> holds_frame;
    MacAddress destination_mac;
    MacAddress source_mac;
    // Of IGMP or a Join/Prune, in the outermost packet or in that frame.
    bit<8> message_type;
    Ipv4Address upstream_neighbor;
    // Only where the architecture verifies checksums in the parser.
    bool checksum_failed;
    bool registered_checksum_failed;
    bool inner_checksum_failed;
}

// What frames.p4 makes of a frame.
struct Frame {
    DropReason fault;
    FrameKind kind;
    // Why it goes up if its instance snoops.
    PuntReason control_packet;
    // Of the IPv4 packet in it, if any. The addresses become those of the flow that it follows.
    bit<8> protocol;
    Ipv4Address source;
    Ipv4Address group;
}

struct IngressState {
    Parsed parsed;
    Frame frame;

    // From the architecture.
    Port ingress_port;
    bit<1> bad_ipv4;
    bit<1> bad_registered_ipv4;
    bit<1> bad_inner_ipv4;

    bit<1> from_core;
    bit<1> to_router_mac;
    Lookup lookup;
    // Of the VRF that a tree ends in.
    bit<1> expects_ip_in_ip;
    Fit fit;

    // From the label table.
    bit<1> label_is_unknown;
    bit<1> label_ends;
    TunnelId tunnel_after_pop;

    // From the tables of relays.p4, which are read before the packet is known to be sound.
    bit<1> is_relayed;
    SetId relay_set;
    SpaceId relay_space;

    // Not NONE at a leaf of an aggregate tree.
    SpaceId label_space;
    Label upstream_label;
    Demux demux;
    bit<1> on_data_tree;
    // Whose address the outer source is.
    SenderId outer_sender;
    // Why the sender's packets are not wanted, and whether this one is wanted from another tree.
    DropReason sender_fault;
    bit<1> on_other_tree;

    // A circuit or a label has given the frame an instance.
    bit<1> is_bridged;
    // Where its source address was learnt, or NONE.
    InterfaceId source_place;

    // Of the packet being routed: the inner one if a tunnel ends here.
    InterfaceId arrival;
    Ipv4Address source;
    Ipv4Address destination;

    // From the ranges of bidirectional groups: where the packet arrived if it may arrive there,
    // or else NOWHERE, and its way to the RP.
    InterfaceId provider_admitted;
    InterfaceId customer_admitted;
    SetId upstream_core_set;
    SetId upstream_site_set;
    TunnelId upstream_tunnel;

    InterfaceId provider_rpf;
    InterfaceId customer_rpf;
    PuntReason tree_signal;
    TunnelId tunnel;
    NextHopId next_hop;
    SetId core_set;
    SetId site_set;
    bit<1> to_controller;
    MeterColor color;
    // What to count. A packet refused as a leaf may still go on in transit.
    DropReason drop;

    // To the architecture, which discards a packet that has neither a port nor a group.
    bit<1> has_egress_port;
    Port egress_port;
    GroupId group;
}

struct EgressState {
    // From the architecture.
    bit<1> to_controller;
    InterfaceId replica;
    // As the frame arrived, with FRAME_CHECK_BYTES.
    bit<16> frame_length;

    // The copy passes a packet from one PE on to this other.
    bit<1> is_onward;
    SenderId peer;

    // Of the interface, and how it differs from the packet's.
    VrfId vrf;
    VrfId vrf_difference;
    bit<1> is_circuit;
    // Zero for a whole port.
    VlanId circuit_vlan;

    // What the headers of a tunnel are made from. See cargo.p4 and dscp.p4.
    bit<16> cargo_length;
    bit<8> label_ttl;
    bit<1> own_label_is_last;
    Framing framing;
    Dscp outer_dscp;
    bit<1> is_uniform;

    // To the architecture.
    bool ipv4_changed;
    bool registered_ipv4_changed;
    bool inner_ipv4_changed;
    // Discards the copy as `drop` does, but is no fault and is not counted.
    bit<1> is_echo;
    DropReason drop;
}
