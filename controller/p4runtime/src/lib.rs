//! A general P4Runtime client.
//!
//! A [`Schema`] turns the names of a P4 program into handles. Handles build updates, queries and
//! packets from plain integers. A [`Session`] holds the stream to one switch, and its [`Client`]
//! reads and writes. Reconnecting is left to the caller.
//!
//! ```no_run
//! use mvpn_p4runtime::{Match, MatchKind, Options, Schema, Session};
//!
//! # async fn example(p4info: &[u8], json: &[u8]) -> Result<(), Box<dyn std::error::Error>> {
//! let schema = Schema::decode(p4info)?;
//! let (routes, forward) = schema.resolve(|names| {
//!     let routes = names.table("routes", &[("destination", MatchKind::Lpm, 32)]);
//!     let forward = names.action(&routes, "forward", &[("port", 9)]);
//!     (routes, forward)
//! })?;
//!
//! let (session, _packets) = Session::connect(&Options::new("127.0.0.1:9559", 1, 1)).await?;
//! let client = session.client();
//! client.set_pipeline(&schema, json, 1).await?;
//!
//! let key = routes.key(&[Match::Lpm { value: 0x0a00_0000, prefix_len: 8 }])?;
//! for outcome in client.write([key.insert(&forward.call(&[3])?)]).await {
//!     outcome?;
//! }
//! # Ok(())
//! # }
//! ```

pub mod bytestring;
mod channel;
mod client;
mod difference;
mod encoded;
mod entry;
mod error;
mod field;
mod group;
mod packed;
mod packet;
pub mod proto;
mod read;
mod resource;
mod schema;
mod session;
mod standing;
mod table;
mod tls;
mod write;

pub use channel::Options;
pub use client::{Client, Running};
pub use difference::Differences;
pub use encoded::EncodedUpdate;
pub use entry::{ActionCall, EntryKey};
pub use error::{Error, SchemaError, TlsError, ValueError, WriteError};
pub use group::{MulticastGroup, Replica};
pub use packet::PacketHeader;
pub use proto::v1::{Entity, MeterConfig, PacketIn, PacketOut, Update};
pub use read::{Record, Records};
pub use resource::{Counter, Counts, DirectCounter, Meter, MeterUnit};
pub use schema::{ANY_WIDTH, Resolver, Schema};
pub use session::{Event, Session, StreamLosses};
pub use standing::{Role, Standing};
pub use table::{Action, Match, MatchKind, Table};
pub use tls::{Identity, Tls};
pub use tonic::Code;
pub use write::MAX_BATCH_LEN;
