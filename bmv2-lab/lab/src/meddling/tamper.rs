//! Emptying a table of a switch without its controller's knowledge.

use std::io::{self, Write};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use mvpn_p4runtime::proto::v1;
use mvpn_p4runtime::{ActionCall, Client, EntryKey, Options, Record};
use tokio::time::{sleep, timeout};

use crate::network::Seat;
use crate::trial::Api;

const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Args)]
pub(crate) struct Tamper {
    /// Its name in the pipeline, such as customer_sg
    table: String,
    /// Put the entries back after this long, such as 50ms
    #[arg(long = "for", value_name = "TIME", value_parser = humantime::parse_duration)]
    lasting: Option<Duration>,
}

impl Tamper {
    pub(crate) fn command(node: &str, table: &str, lasting: Option<Duration>) -> Result<Command> {
        let mut command = super::on_router(node, "tamper")?;
        command.args(lasting.map(|time| format!("--for={}ms", time.as_millis())));
        command.args(["--", table]);
        Ok(command)
    }

    pub(crate) fn run(self) -> Result<()> {
        let (node, switch) = super::own_router()?;
        super::block_on(async {
            // A switch knows a writer only by the election id in its request.
            let id = election_id_of_primary(&node).await?;
            let options = Options::new(&switch.address, switch.device_id, id);
            let client = Client::connect(&options).await?;
            let entries = self.entries(&client).await?;
            let outcomes = (client.write(entries.iter().map(|(key, _)| key.delete()))).await;
            let deleted = outcomes.iter().flatten().count();
            ensure!(deleted > 0, "no entry of {} could be deleted", self.table);
            if let Some(lasting) = self.lasting {
                sleep(lasting).await;
                // The controller may have been quicker.
                (client.write(entries.iter().map(|(key, action)| key.insert(action)))).await;
            }
            Ok(writeln!(
                io::stdout(),
                "deleted {deleted} of {}",
                self.table
            )?)
        })
    }

    async fn entries(&self, client: &Client) -> Result<Vec<(EntryKey, ActionCall)>> {
        let running = client.running().await?;
        let schema = running.context("the switch has no pipeline")?.schema;
        let mut tables = (schema.p4info().tables.iter()).filter_map(|it| it.preamble.as_ref());
        let table = tables.find(|table| table.alias == self.table);
        let table = table.with_context(|| format!("the pipeline has no table {}", self.table))?;
        let query = v1::entity::Entity::TableEntry(v1::TableEntry {
            table_id: table.id,
            ..Default::default()
        });
        let records = client.read_all(vec![query.into()]).await?.into_iter();
        let entry = |record| match record {
            Record::Entry { key, action, .. } => Some((key, action?)),
            _ => None,
        };
        Ok(records.filter_map(entry).collect())
    }
}

/// As its `mvpnd` tells it. A standby tells none.
async fn election_id_of_primary(node: &str) -> Result<u128> {
    for seat in [Seat::First, Seat::Second] {
        if let Ok(Ok(switch)) = timeout(PATIENCE, Api::of(node, seat)?.switch()).await {
            return Ok(switch.election_id.into());
        }
    }
    bail!("{node} has no primary controller")
}
