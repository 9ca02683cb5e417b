//! A BGP-4 speaker for the VPN families.
