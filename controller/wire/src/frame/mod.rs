//! The headers around control messages.
