//! Arbitration (P4Runtime specification, "Client Arbitration and Controller Replication").

use tonic::Code;

use crate::proto::v1::{self, stream_message_request::Update};

/// The result of arbitration.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// May write, and exchanges packets.
    Primary,
    /// May only read.
    Backup,
}

/// What the switch has last said of its controllers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Standing {
    /// This one's.
    pub role: Role,
    /// The primary's election id or, without a primary, the highest that the switch has seen.
    pub highest: u128,
    /// Whether there is no primary. A switch that promotes its backups never says so.
    pub is_vacant: bool,
}

impl From<&v1::MasterArbitrationUpdate> for Standing {
    fn from(update: &v1::MasterArbitrationUpdate) -> Self {
        let code = update.status.as_ref().map(|status| Code::from(status.code));
        Self {
            role: match code {
                Some(Code::Ok) | None => Role::Primary,
                Some(_) => Role::Backup,
            },
            highest: update.election_id.unwrap_or_default().into(),
            is_vacant: code == Some(Code::NotFound),
        }
    }
}

pub(crate) fn arbitration(device_id: u64, election_id: u128) -> v1::StreamMessageRequest {
    v1::StreamMessageRequest {
        update: Some(Update::Arbitration(v1::MasterArbitrationUpdate {
            device_id,
            election_id: Some(election_id.into()),
            ..Default::default()
        })),
    }
}
