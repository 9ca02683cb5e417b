//! The management API of `mvpnd`: gRPC on a Unix socket, as `proto/mvpn.proto` describes it.
//!
//! Each message's serde form is what `mvpnctl --json` prints.

/// Where `mvpnd` listens unless its configuration says otherwise.
pub const DEFAULT_SOCKET: &str = "/run/p4mvpn/mvpnd.sock";

/// The first version of the API. Fields and calls may be added; none is ever removed.
#[allow(missing_docs)]
pub mod v1 {
    tonic::include_proto!("mvpn.v1");
}
