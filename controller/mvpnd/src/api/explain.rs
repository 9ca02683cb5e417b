//! The `Diagnosis` service: the router's account of a flow, joined with the switch's.

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use mvpn_api::v1::diagnosis_server::Diagnosis;
use mvpn_api::v1::{self, AdjacencyRequest, ExplainRequest};
use mvpn_driver::{self as driver, Counts};
use mvpn_router::explain::{
    BadInquiry, Evidence, Inquiry, Installation, Sample, State, Step, Trace, Verdict,
};
use mvpn_router::{Reading, Router};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use crate::handle::Handle;

const MAX_INTERVAL: Duration = Duration::from_secs(30);
/// Two readings and the longest interval end before `mvpnctl` gives up.
const READING_PATIENCE: Duration = Duration::from_secs(5);
const ROWS_IN_FLIGHT: usize = 256;

pub(super) struct Service {
    pub(super) handle: Handle,
}

impl Service {
    /// Each errand does a bounded part, and the protocols run between them.
    async fn trace(&self, mut inquiry: Inquiry) -> Result<(Inquiry, Trace), Status> {
        loop {
            let errand =
                move |router: &Router| (router.pursue(Instant::now(), &mut inquiry), inquiry);
            let (trace, pursued) = self.handle.ask(errand).await?;
            match trace.map_err(refusal)? {
                Some(trace) => return Ok((pursued, trace)),
                None => inquiry = pursued,
            }
        }
    }

    async fn sample(&self, trace: &Trace) -> Option<(Sample, Instant)> {
        let (switch, subjects) = (&self.handle.switch, trace.counted());
        let both = async { tokio::try_join!(switch.traffic(&subjects), switch.drops()) };
        let (traffic, drops) = timeout(READING_PATIENCE, both).await.ok()?.ok()?;
        let reading = |(subject, Counts { packets, bytes })| (subject, Reading { packets, bytes });
        let sample = Sample {
            traffic: traffic.into_iter().map(reading).collect(),
            drops: drops.into_iter().collect(),
        };
        Some((sample, Instant::now()))
    }

    async fn evidence(&self, trace: &Trace, earlier: Option<(Sample, Instant)>) -> Evidence {
        let (sample, read_at) = self.sample(trace).await.unzip();
        let (switch, health) = (&self.handle.switch, self.handle.switch.health());
        let installation = |subject| {
            let installation = match switch.status(subject)? {
                driver::Status::Installed => Installation::Installed,
                driver::Status::Pending => Installation::Pending,
                driver::Status::Refused(it) if it.lacks_room() => {
                    Installation::NoRoom(it.to_string())
                }
                driver::Status::Refused(it) => Installation::Refused(it.to_string()),
            };
            Some((subject, installation))
        };
        let outage = health
            .last_error
            .unwrap_or_else(|| "it has not answered yet".to_owned());
        Evidence {
            outage: (!health.connected).then_some(outage),
            installations: trace
                .subjects()
                .into_iter()
                .filter_map(installation)
                .collect(),
            sample,
            earlier: (earlier.zip(read_at)).map(|((sample, then), now)| (sample, now - then)),
        }
    }

    async fn address(&self) -> Result<String, Status> {
        let address = |router: &Router| router.config().router.address.to_string();
        self.handle.ask(address).await
    }
}

#[tonic::async_trait]
impl Diagnosis for Service {
    type ListAdjacenciesStream = ReceiverStream<Result<v1::Adjacency, Status>>;

    async fn explain(
        &self,
        request: Request<ExplainRequest>,
    ) -> Result<Response<v1::Explanation>, Status> {
        let request = request.into_inner();
        let interval = Duration::from_millis(request.interval_milliseconds.into());
        if interval > MAX_INTERVAL {
            let most = MAX_INTERVAL.as_secs();
            return Err(Status::invalid_argument(format!(
                "the interval is over {most} seconds"
            )));
        }
        let source = (request.source != "*").then(|| address("source", &request.source));
        let inquiry = Inquiry::new(
            &request.vrf,
            source.transpose()?,
            address("group", &request.group)?,
        );
        let (inquiry, mut trace) = self.trace(inquiry.map_err(refusal)?).await?;
        let mut earlier = None;
        if !interval.is_zero() {
            earlier = self.sample(&trace).await;
            sleep(interval).await;
            // The flow may have moved meanwhile.
            (_, trace) = self.trace(inquiry).await?;
        }
        let evidence = self.evidence(&trace, earlier).await;
        let explanation = trace.conclude(&evidence);
        let verdict = match explanation.verdict() {
            Verdict::Forwarding => "forwarding",
            Verdict::Ready => "ready",
            Verdict::Broken => "broken",
        };
        Ok(Response::new(v1::Explanation {
            router: self.address().await?,
            vrf: request.vrf,
            source: request.source,
            group: request.group,
            verdict: verdict.to_owned(),
            fault: explanation.fault().map(row),
            steps: explanation.steps.iter().map(row).collect(),
            packets: explanation.packets,
        }))
    }

    async fn list_adjacencies(
        &self,
        request: Request<AdjacencyRequest>,
    ) -> Result<Response<Self::ListAdjacenciesStream>, Status> {
        let only = request.into_inner().vrf;
        let names = self
            .handle
            .ask(|router| table_names(router, only))
            .await??;
        let (handle, address) = (self.handle.clone(), self.address().await?);
        let (rows, stream) = mpsc::channel(ROWS_IN_FLIGHT);
        tokio::spawn(async move {
            for name in names {
                let address = address.clone();
                let page = handle
                    .ask(|router| adjacencies(router, address, name))
                    .await;
                let page = match page {
                    Ok(page) => page.into_iter().map(Ok).collect(),
                    Err(status) => vec![Err(status)],
                };
                for row in page {
                    if rows.send(row).await.is_err() {
                        return;
                    }
                }
            }
        });
        Ok(Response::new(ReceiverStream::new(stream)))
    }
}

fn address(what: &str, text: &str) -> Result<Ipv4Addr, Status> {
    let wrong = |_| Status::invalid_argument(format!("the {what} is not an IPv4 address"));
    text.parse().map_err(wrong)
}

fn refusal(error: BadInquiry) -> Status {
    match error {
        BadInquiry::NoSuchVrf(_) => Status::not_found(error.to_string()),
        _ => Status::invalid_argument(error.to_string()),
    }
}

fn row(step: &Step) -> v1::ExplanationStep {
    let state = match step.state {
        State::Ok => "ok",
        State::Warning => "warning",
        State::Broken => "broken",
        State::Blocked => "blocked",
    };
    let (code, cure) = step.fault.clone().unzip();
    v1::ExplanationStep {
        stage: step.stage.name().to_owned(),
        state: state.to_owned(),
        detail: step.detail.clone(),
        code: code.map(|code| code.name().to_owned()),
        cure,
    }
}

/// The global table, and then all the others or only one.
fn table_names(router: &Router, only: Option<String>) -> Result<Vec<String>, Status> {
    let tables = router.tables().map(|table| table.name().to_owned());
    let instances = router.instances().map(|it| it.settings().name.clone());
    let mut names: Vec<_> = tables.chain(instances).collect();
    if let Some(only) = only {
        if !names.contains(&only) {
            return Err(Status::not_found(format!(
                "no VRF or VPLS instance is named {only:?}"
            )));
        }
        names.retain(|name| name == "global" || *name == only);
    }
    Ok(names)
}

/// A table that has gone since it was named has none.
fn adjacencies(router: &Router, address: String, vrf: String) -> Vec<v1::Adjacency> {
    let found = router.adjacencies(Instant::now(), &vrf).unwrap_or_default();
    let rows = found.into_iter().map(|it| v1::Adjacency {
        router: address.clone(),
        vrf: vrf.clone(),
        kind: it.kind.to_owned(),
        peer: it.peer,
        via: it.via,
        up: it.is_up,
        description: it.description,
    });
    rows.collect()
}
