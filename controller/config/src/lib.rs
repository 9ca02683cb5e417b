//! The router's configuration and its validation.
