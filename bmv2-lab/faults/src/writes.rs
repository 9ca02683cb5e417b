//! Doing a fault to a write request.

use mvpn_p4runtime::proto::{rpc, v1};
use prost::Message;
use prost_types::Any;
use tonic::{Code, Status};

use crate::Fault;
use crate::service::Service;

impl Service {
    pub(crate) async fn write_roughly(&self, request: v1::WriteRequest) -> Result<(), Status> {
        let fault = {
            let mut state = self.proxy.lock();
            state.updates += request.updates.len();
            state.schedule.draw()
        };
        let answer = match fault {
            None => self.pass(request).await,
            Some(Fault::Full) => self.reject_some(request, Code::ResourceExhausted).await,
            Some(Fault::Reject) => self.reject_some(request, Code::Internal).await,
            Some(Fault::Break) => {
                self.pass_some(request).await;
                Err(Status::unavailable("injected fault"))
            }
            Some(Fault::Late) => {
                self.proxy.lock().schedule.delay(request);
                Err(Status::deadline_exceeded("injected fault"))
            }
            Some(Fault::Stall) => {
                self.pass_some(request).await;
                std::future::pending().await
            }
        };
        let overdue = || self.proxy.lock().schedule.pop_overdue();
        while let Some(request) = overdue() {
            _ = self.pass(request).await;
        }
        answer
    }

    async fn pass(&self, request: v1::WriteRequest) -> Result<(), Status> {
        self.switch.clone().write(request).await.map(drop)
    }

    async fn pass_some(&self, request: v1::WriteRequest) {
        let passes = self.proxy.lock().schedule.sieve(request.updates.len());
        _ = self.pass(sifted(request, &passes)).await;
    }

    /// The switch's own objections keep their places among the injected ones.
    async fn reject_some(&self, request: v1::WriteRequest, code: Code) -> Result<(), Status> {
        let len = request.updates.len();
        let passes = self.proxy.lock().schedule.strict_sieve(len);
        let mut answers = match self.pass(sifted(request, &passes)).await {
            Ok(()) => Vec::new().into_iter(),
            Err(status) => match rpc::Status::decode(status.details()) {
                Ok(itemised) if !itemised.details.is_empty() => itemised.details.into_iter(),
                _ => return Err(status),
            },
        };
        let answer = |passes| match passes {
            true => answers.next().unwrap_or_else(|| detail(Code::Ok, "")),
            false => detail(code, "injected fault"),
        };
        let status = rpc::Status {
            code: Code::Unknown.into(),
            message: String::new(),
            details: passes.into_iter().map(answer).collect(),
        };
        let details = status.encode_to_vec().into();
        Err(Status::with_details(Code::Unknown, "", details))
    }
}

fn sifted(mut request: v1::WriteRequest, passes: &[bool]) -> v1::WriteRequest {
    let mut passes = passes.iter();
    request.updates.retain(|_| passes.next() == Some(&true));
    request
}

fn detail(code: Code, message: &str) -> Any {
    let error = v1::Error {
        canonical_code: code.into(),
        message: message.to_owned(),
        ..Default::default()
    };
    Any {
        type_url: "type.googleapis.com/p4.v1.Error".to_owned(),
        value: error.encode_to_vec(),
    }
}
