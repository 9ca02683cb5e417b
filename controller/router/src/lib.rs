//! VRFs, RPF and multicast tunnels.
