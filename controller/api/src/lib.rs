//! The management API of mvpnd.
