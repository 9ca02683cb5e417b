// Every table size, for each build profile. The controller learns them from P4Info.

#if __TARGET_TOFINO__ == 1
const bit<32> PROVIDER_SG_ROUTES = 32768;
const bit<32> CUSTOMER_SG_ROUTES = 32768;
const bit<32> UPSTREAM_LABELS = 65536;
#else
// 1,000 VPNs of 100 PEs each.
const bit<32> PROVIDER_SG_ROUTES = 131072;
const bit<32> CUSTOMER_SG_ROUTES = 131072;
const bit<32> UPSTREAM_LABELS = 131072;
#endif

const bit<32> VRFS = 1024;
const bit<32> INTERFACES = 4096;
const bit<32> PROVIDER_STAR_G_ROUTES = 4096;
const bit<32> CUSTOMER_STAR_G_ROUTES = 8192;
const bit<32> PROVIDER_RANGES = 1024;
const bit<32> CUSTOMER_RANGES = 2048;
const bit<32> UNICAST_ROUTES = 32768;
const bit<32> NEXT_HOPS = 8192;
const bit<32> TUNNELS = 8192;
// Each label has two entries: one for bare MPLS, and one for MPLS in GRE.
const bit<32> LABEL_ENTRIES = 2 * 16384;
const bit<32> REPLICATIONS = 16384;
const bit<32> REPLICAS = 16384;
const bit<32> SENDERS = 4096;
const bit<32> OVERLAPS = 4096;
const bit<32> SWITCHED_RELAYS = 4096;
// One for each VPN and sending PE.
const bit<32> TUNNELLED_RELAYS = 16384;
const bit<32> RENDEZVOUS_GROUPS = 4096;
const bit<32> PORTS = 512;
const bit<32> MAC_ADDRESSES = 16384;
// One for each instance and FrameKind.
const bit<32> FLOODINGS = 3 * VRFS;

// In each VRF, one policer for each punt reason and one for failed RPF checks. LEARN shares
// that of OVERSIZE, as only an instance has the first and only a VRF the second.
const bit<32> PUNT_POLICERS = 11 * VRFS;
// One counter for each value of DropReason, with room to grow.
const bit<32> DROP_REASONS = 64;
