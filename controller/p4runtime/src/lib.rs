//! A general P4Runtime client.
