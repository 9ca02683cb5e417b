//! Gets our pipeline into a switch, unless the switch belongs to another program.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, SystemTime};

use mvpn_p4runtime::{Client, Running};

use crate::profile::Server;
use crate::{Error, Program, stratum};

/// What every build of the pipeline calls itself in P4Info.
const PROGRAM_NAME: &str = "p4mvpn";

/// What to do with a switch that runs a pipeline other than a build of this one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ForeignPipeline {
    /// Leave the switch alone, and report how its pipeline differs.
    Refuse,
    /// Take the switch over.
    Replace,
}

pub(crate) struct Loader {
    program: Program,
    foreign: ForeignPipeline,
}

impl Loader {
    pub(crate) fn new(program: Program, foreign: ForeignPipeline) -> Self {
        Self { program, foreign }
    }

    /// Fails if the switch's pipeline is not ours to replace.
    pub(crate) fn admit(&self, running: Option<&Running>) -> Result<(), Error> {
        let Some(Running { schema, .. }) = running else {
            return Ok(());
        };
        let name = schema.name();
        if name == PROGRAM_NAME || self.foreign == ForeignPipeline::Replace {
            return Ok(());
        }
        let differences = schema.differences_from(&self.program.schema);
        if differences.is_none() && name == self.program.schema.name() {
            return Ok(());
        }
        let differences = differences.map_or("only its name differs".to_owned(), |d| d.to_string());
        let name = if name.is_empty() {
            "unnamed".to_owned()
        } else {
            name
        };
        Err(Error::ForeignPipeline { name, differences })
    }

    /// Loads the pipeline unless the switch has it under the `known` cookie, and returns the new
    /// one. Under any other, the ids have other meanings, and mending the entries one by one could
    /// mix two VPNs.
    pub(crate) async fn ensure_loaded(
        &self,
        client: &Client,
        known: Option<u64>,
    ) -> Result<Option<u64>, Error> {
        let running = client.running().await?;
        if known.is_some_and(|cookie| self.verify(running.as_ref(), cookie).is_ok()) {
            return Ok(None);
        }
        self.admit(running.as_ref())?;
        let cookie = RandomState::new().hash_one(SystemTime::now());
        self.load(client, cookie).await?;
        self.verify(client.running().await?.as_ref(), cookie)?;
        Ok(Some(cookie))
    }

    pub(crate) fn reload_delay(&self) -> Duration {
        self.program.profile.reload_delay
    }

    async fn load(&self, client: &Client, cookie: u64) -> Result<(), Error> {
        let program = &self.program;
        // Stratum resets the whole chip, and cannot even list a group whose port it does not know.
        if program.profile.server == Server::Bmv2 {
            client.delete_groups().await?;
        }
        let loaded = client.set_pipeline(&program.schema, &program.device_config, cookie);
        loaded.await.map_err(|error| {
            let answer = error.to_string();
            Error::NotLoaded(format!("{answer}{}", stratum::advice(&answer)))
        })
    }

    fn verify(&self, running: Option<&Running>, cookie: u64) -> Result<(), Error> {
        let differences = running.map(|it| it.schema.differences_from(&self.program.schema));
        Err(Error::NotLoaded(match differences {
            None => "the switch reports no pipeline".to_owned(),
            Some(Some(differences)) => format!("the switch reports another: {differences}"),
            Some(None) if running.is_some_and(|it| it.cookie == Some(cookie)) => return Ok(()),
            Some(None) => "the switch does not report its cookie".to_owned(),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_switch_must_report_what_it_was_given() {
        let loader = Loader::new(Program::v1model().unwrap(), ForeignPipeline::Replace);
        let fault = |running: Option<&Running>| loader.verify(running, 7).unwrap_err().to_string();
        let mut running = Running {
            schema: loader.program.schema.clone(),
            cookie: None,
        };
        assert!(fault(None).ends_with("reports no pipeline"));
        assert!(fault(Some(&running)).ends_with("does not report its cookie"));
        running.cookie = Some(7);
        loader.verify(Some(&running), 7).unwrap();

        let mut p4info = running.schema.p4info().clone();
        p4info.tables[0].match_fields.remove(0);
        running.schema = p4info.into();
        let fault = fault(Some(&running));
        assert!(
            fault.ends_with("it lacks field port of table ingress_interface"),
            "{fault}"
        );
    }
}
