//! PIM and IGMP state machines.
