// Identifiers that the controller assigns, and the reasons that the pipeline gives.

typedef bit<48> MacAddress;
typedef bit<32> Ipv4Address;
typedef bit<12> VlanId;
typedef bit<20> Label;
typedef bit<6> Dscp;

typedef bit<16> InterfaceId;
// Names a PE that sends labelled multicast. It stands for the interface of its packets, and so
// differs from the ids of all interfaces. So does the id of a replica. See replicas.p4.
typedef bit<16> SenderId;
// Names the labels of one aggregate tree (RFC 5331 section 3).
typedef bit<16> SpaceId;
// Names a VPLS instance too.
typedef bit<16> VrfId;
typedef bit<16> TunnelId;
// Names the outer headers of a tunnel. See tunnel.p4.
typedef bit<16> CarrierId;
typedef bit<16> NextHopId;
typedef bit<16> GroupId;
typedef bit<16> PolicerId;
// Names a set of outgoing interfaces. See replication.p4.
typedef bit<16> SetId;

// Zero means "none" in every id above. For a VRF, that is the provider's own network.
const bit<16> NONE = 0;
const VrfId PROVIDER = 0;
// No packet arrives here, so it fails every RPF check. Nor is it any sender.
const InterfaceId NOWHERE = 0xffff;

enum bit<8> PuntReason {
    NONE = 0,
    ARP = 1,
    IGMP = 2,
    // Link-local PIM, or Auto-RP.
    PIM = 3,
    // For the router's own IP stack: one of its addresses, or a link-local group.
    HOST = 4,
    // For a connected host whose MAC address is not known yet.
    GLEAN = 5,
    // A link-local or Auto-RP packet inside a multicast tunnel. It arrives with its outer headers.
    TUNNEL = 6,
    // A multicast tunnel's packet that only the controller can open: a fragment, or GRE with a
    // checksum or a sequence number.
    UNOPENED = 7,
    // Multicast data that has no route, is on the wrong interface, or was sampled.
    SIGNAL = 8,
    // Multicast data for the RP.
    REGISTER = 9,
    // A customer's packet that is too long for its tunnel.
    OVERSIZE = 16,
    // A bridged frame whose source address is unknown, or known elsewhere.
    LEARN = 24
}

// The bits of REGISTER and LEARN include that of SIGNAL, which no other reason has.
#define IS_SIGNAL(reason) (((bit<8>)reason)[3:3] == 1)
#define STRONGER(signal, other) (PuntReason)((bit<8>)signal | (bit<8>)other)

enum bit<8> DropReason {
    NONE = 0,
    NO_INTERFACE = 1,
    NOT_IPV4 = 2,
    MALFORMED = 3,
    MARTIAN = 4,
    IP_OPTIONS = 5,
    WRONG_MAC = 6,
    NO_PROVIDER_TREE = 7,
    PROVIDER_RPF = 8,
    UNKNOWN_LABEL = 9,
    BAD_TUNNEL_PAYLOAD = 10,
    NO_CUSTOMER_ROUTE = 11,
    CUSTOMER_RPF = 12,
    NO_ROUTE = 13,
    TUNNEL_TO_TUNNEL = 14,
    NO_TUNNEL = 15,
    NO_NEXT_HOP = 16,
    NO_RECEIVERS = 17,
    PUNT_UNWANTED = 18,
    PUNT_POLICED = 19,
    NO_EGRESS_INTERFACE = 20,
    WRONG_VRF = 21,
    TTL_EXPIRED = 22,
    WRONG_ENCAPSULATION = 23,
    MTU_EXCEEDED = 24,
    UNKNOWN_SENDER = 25,
    OWN_PACKET = 26,
    OTHER_TREE = 27,
    MULTICAST_SOURCE = 28,
    LINK_CONTROL = 29,
    NO_INSTANCE = 30
}

// Which lookup a packet goes to next.
enum bit<8> Lookup {
    NONE = 0,
    UNICAST = 1,
    MULTICAST = 2,
    // For bare MPLS. Labels in GRE are looked up on the way to UNICAST.
    LABEL = 4,
    // For a bridged frame: its destination address, or its instance's flows.
    STATION = 8,
    SNOOPED = 9
}

#define IS_BRIDGING(lookup) (((bit<8>)lookup)[3:3] == 1)

// What an instance tells apart when it floods.
enum bit<8> FrameKind {
    UNICAST = 1,
    // With all multicast that snooping does not restrict.
    BROADCAST = 2,
    GROUP = 3
}

// What is between a pushed label and a frame.
enum bit<8> Framing {
    // As the label's value says. See parser.p4.
    BY_LABEL = 0,
    NOTHING = 1,
    CONTROL_WORD = 2
}

// What becomes of a packet from a site if its route names a tunnel.
enum bit<8> Fit {
    WHOLE = 0,
    // It is too long, and the controller sends it on in fragments.
    FRAGMENT = 1,
    // It may not be fragmented either, and the controller tells its source.
    REPORT = 2,
    // Nobody tells a multicast source (RFC 1812 section 4.3.2.7).
    DISCARD = 3
}

// How a packet holds another, as far as the parser can tell.
enum bit<8> Wrapping {
    NONE = 0,
    GRE = 1,
    IP_IN_IP = 2,
    // One label, and more than one. Bare, in GRE, or in GRE in a Register.
    LABEL = 3,
    LABELS = 4,
    // See PuntReason.UNOPENED. The second is GRE that says it holds labels.
    OPAQUE = 5,
    OPAQUE_LABELS = 6
}

// Which kind of label has made a packet some VRF's multicast, or some instance's frame.
enum bit<8> Demux {
    NONE = 0,
    // This router's own, for ingress replication and the PEs' control packets.
    MEMBERSHIP = 1,
    // One that the root of an aggregate tree assigned.
    UPSTREAM = 2,
    // This router's own, for the frames of one PE in one instance.
    PSEUDOWIRE = 3
}
