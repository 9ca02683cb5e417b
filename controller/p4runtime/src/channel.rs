//! The connection to one switch.

use std::error::Error as _;
use std::time::Duration;

use tonic::transport::{Channel, Endpoint};

use crate::proto::v1::CapabilitiesRequest;
use crate::proto::v1::p4_runtime_client::P4RuntimeClient;
use crate::{Error, Tls};

/// Holds a full batch of wordy errors, which travel in the trailers.
const MAX_HEADER_LIST_LEN: u32 = 1 << 20;
/// bmv2 returns a whole read in one message, and Stratum a whole table.
pub(crate) const MAX_MESSAGE_LEN: usize = 256 << 20;
const KEEPALIVE_IDLE: Duration = Duration::from_secs(5);
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(2);
const KEEPALIVE_RETRIES: u32 = 3;

/// Where and how to connect.
#[derive(Debug, Clone)]
pub struct Options {
    /// The server, as `host:port`.
    pub address: String,
    /// Without it, the connection is in the clear.
    pub tls: Option<Tls>,
    /// The switch, among those of the server.
    pub device_id: u64,
    /// The client with the highest is primary. No two may use the same at once.
    pub election_id: u128,
    /// Limits each step of connecting, up to the first arbitration.
    pub connect_timeout: Duration,
    /// Limits each write request, and each wait for more of a read.
    pub request_timeout: Duration,
    /// Limits loading a pipeline, which takes hardware a while.
    pub pipeline_timeout: Duration,
    /// How many packets may wait in each direction.
    pub packet_queue_len: usize,
}

impl Options {
    /// Options with the usual timeouts and queues, and without TLS.
    pub fn new(address: impl Into<String>, device_id: u64, election_id: u128) -> Self {
        Self {
            address: address.into(),
            tls: None,
            device_id,
            election_id,
            connect_timeout: Duration::from_secs(5),
            request_timeout: Duration::from_secs(30),
            pipeline_timeout: Duration::from_secs(120),
            packet_queue_len: 4096,
        }
    }
}

/// Returns once the server has answered a call.
pub(crate) async fn open(options: &Options) -> Result<(Channel, P4RuntimeClient<Channel>), Error> {
    let channel = endpoint(options)?.connect().await;
    let channel = channel.map_err(|error| failure(options, explain(&error)))?;
    let mut stub = P4RuntimeClient::new(channel.clone()).max_decoding_message_size(MAX_MESSAGE_LEN);

    // In TLS 1.3 a server judges the client after the client has finished its handshake, so a
    // refusal shows only now. Any status that is the server's own will do as an answer.
    let call = stub.capabilities(CapabilitiesRequest::default());
    match tokio::time::timeout(options.connect_timeout, call).await {
        Err(_) => Err(Error::Timeout(options.connect_timeout)),
        Ok(Err(status)) if status.source().is_some() => {
            tracing::debug!(cause = %innermost(&status), "the first call failed");
            let tls = options.tls.as_ref();
            let guess = tls.map_or("the switch may require TLS", Tls::likely_objection);
            let cause = format!("the connection ended before any answer; {guess}");
            Err(failure(options, cause))
        }
        Ok(_) => Ok((channel, stub)),
    }
}

fn endpoint(options: &Options) -> Result<Endpoint, Error> {
    let invalid = |error| failure(options, explain(&error));
    let scheme = options.tls.as_ref().map_or("http", |_| "https");
    // TCP keepalive rather than HTTP/2 pings: by default, gRPC's C++ server hangs up on an idle
    // client that pings more often than every five minutes.
    let endpoint = Endpoint::from_shared(format!("{scheme}://{}", options.address))
        .map_err(invalid)?
        .connect_timeout(options.connect_timeout)
        .tcp_keepalive(Some(KEEPALIVE_IDLE))
        .tcp_keepalive_interval(Some(KEEPALIVE_INTERVAL))
        .tcp_keepalive_retries(Some(KEEPALIVE_RETRIES))
        .http2_max_header_list_size(MAX_HEADER_LIST_LEN);
    let Some(tls) = &options.tls else {
        return Ok(endpoint);
    };
    let config = tls.load(&options.address)?.timeout(options.connect_timeout);
    endpoint.tls_config(config).map_err(invalid)
}

fn failure(options: &Options, cause: String) -> Error {
    let address = options.address.clone();
    Error::Connect { address, cause }
}

/// The innermost cause, in an operator's words where those of TLS would not help.
fn explain(error: &tonic::transport::Error) -> String {
    use rustls::CertificateError::{BadSignature, UnknownIssuer};
    use rustls::Error::{AlertReceived, InvalidCertificate, InvalidMessage};

    let cause = innermost(error);
    let in_tls = cause
        .downcast_ref::<std::io::Error>()
        .and_then(|error| error.get_ref()?.downcast_ref());
    match in_tls {
        Some(InvalidCertificate(UnknownIssuer | BadSignature)) => {
            "the switch's certificate is not signed by the configured CA".to_owned()
        }
        Some(InvalidCertificate(fault)) => format!("the switch's certificate is refused: {fault}"),
        Some(InvalidMessage(_)) => "the switch does not answer in TLS".to_owned(),
        Some(AlertReceived(alert)) => format!("the switch refused the TLS handshake ({alert:?})"),
        _ => cause.to_string(),
    }
}

type Cause = dyn std::error::Error + 'static;

fn innermost(mut error: &Cause) -> &Cause {
    while let Some(source) = error.source() {
        error = source;
    }
    error
}
