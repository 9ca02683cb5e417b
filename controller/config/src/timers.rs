//! Protocol timers. The defaults are the RFCs'.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{schema, values};

/// PIM's timers (RFC 7761 section 4.11), for every instance and interface.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Pim {
    /// Hello_Period.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub hello_interval: Duration,
    /// Triggered_Hello_Delay.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub triggered_hello_delay: Duration,
    /// t_periodic.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub join_prune_interval: Duration,
    /// Propagation_Delay.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub propagation_delay: Duration,
    /// Override_Interval.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub override_interval: Duration,
    /// Keepalive_Period.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub keepalive_period: Duration,
    /// Register_Suppression_Time.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub register_suppression_time: Duration,
    /// Register_Probe_Time.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub register_probe_time: Duration,
    /// Assert_Time.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub assert_time: Duration,
    /// BS_Period of RFC 5059.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub bootstrap_interval: Duration,
    /// C_RP_Adv_Period of RFC 5059.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub candidate_rp_interval: Duration,
    /// The period of Auto-RP's announcements and mappings.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub auto_rp_interval: Duration,
}

impl Default for Pim {
    fn default() -> Self {
        Self {
            hello_interval: Duration::from_secs(30),
            triggered_hello_delay: Duration::from_secs(5),
            join_prune_interval: Duration::from_secs(60),
            propagation_delay: Duration::from_millis(500),
            override_interval: Duration::from_millis(2500),
            keepalive_period: Duration::from_secs(210),
            register_suppression_time: Duration::from_secs(60),
            register_probe_time: Duration::from_secs(5),
            assert_time: Duration::from_secs(180),
            bootstrap_interval: Duration::from_secs(60),
            candidate_rp_interval: Duration::from_secs(60),
            auto_rp_interval: Duration::from_secs(60),
        }
    }
}

/// IGMP's timers (RFC 3376 section 8), for every interface.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Igmp {
    /// Robustness Variable.
    pub robustness: u8,
    /// Query Interval.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub query_interval: Duration,
    /// Query Response Interval.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub query_response_interval: Duration,
    /// Last Member Query Interval.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub last_member_query_interval: Duration,
}

impl Default for Igmp {
    fn default() -> Self {
        Self {
            robustness: 2,
            query_interval: Duration::from_secs(125),
            query_response_interval: Duration::from_secs(10),
            last_member_query_interval: Duration::from_secs(1),
        }
    }
}

/// The timers of Data MDTs (draft-rosen-vpn-mcast-07 section 8.3), for every VRF.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct DataMdtTimers {
    /// MDT_DATA_DELAY.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub delay: Duration,
    /// MDT_DATA_TIMEOUT.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub timeout: Duration,
    /// MDT_DATA_HOLDOWN.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub holddown: Duration,
    /// MDT_INTERVAL.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub interval: Duration,
    /// The time over which a flow's rate is measured.
    #[serde(deserialize_with = "values::seconds")]
    #[schemars(with = "schema::Seconds")]
    pub rate_interval: Duration,
}

impl Default for DataMdtTimers {
    fn default() -> Self {
        Self {
            delay: Duration::from_secs(3),
            timeout: Duration::from_secs(180),
            holddown: Duration::from_secs(60),
            interval: Duration::from_secs(60),
            rate_interval: Duration::from_secs(10),
        }
    }
}
