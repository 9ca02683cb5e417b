//! Forwarding intent as table entries and replication groups.
