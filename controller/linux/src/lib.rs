//! Packet sockets and network devices on Linux.
