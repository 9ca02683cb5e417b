//! IGMP messages (RFC 3376).
