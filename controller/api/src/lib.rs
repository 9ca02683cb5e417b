//! The management API of `mvpnd`: gRPC, as the files in `proto/` describe it.
//!
//! Each message's serde form is what `mvpnctl --json` prints.

/// Where `mvpnd` listens unless its configuration says otherwise.
pub const DEFAULT_SOCKET: &str = "/run/p4mvpn/mvpnd.sock";

/// The longest answer of the `Configuration` service: a difference between two of the largest
/// files has room.
pub const MAX_CONFIG_ANSWER_BYTES: usize = 80 << 20;

/// The longest time for which a commit may await confirmation.
pub const MAX_CONFIRM_SECONDS: u32 = 24 * 60 * 60;

/// The schema as an encoded `FileDescriptorSet`, for gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The first version of the API. Fields and calls may be added; none is ever removed.
#[allow(missing_docs)]
pub mod v1 {
    tonic::include_proto!("mvpn.v1");
}
