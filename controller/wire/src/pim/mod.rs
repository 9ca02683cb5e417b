//! PIM messages (RFC 7761 section 4.9).
