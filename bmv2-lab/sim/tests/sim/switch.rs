//! A driver joined to a switch without P4Runtime between them.

use std::collections::HashMap;

use mvpn_driver::{Counts, Driver, Program};
use mvpn_memory::{Memory, Unusable};
use mvpn_p4runtime::{Entity, Record, Update, WriteError};
use mvpn_router::{Reading, Subject};
use mvpn_switch::Device;

pub(crate) const P4INFO: &[u8] = include_bytes!("../../../../p4/generated/v1model/p4info.bin");
const JSON: &[u8] = include_bytes!("../../../../p4/generated/v1model/mvpn.json");
const COOKIE: u64 = 1;

pub(crate) struct Switch {
    pub(crate) driver: Driver,
    pub(crate) device: Device,
}

impl Switch {
    pub(crate) fn new() -> Self {
        let mut driver = Driver::new(&Program::v1model().unwrap());
        driver.handle_loaded(COOKIE);
        Self {
            driver,
            device: empty_device(),
        }
    }

    /// Replaces the driver by that of a new process. Returns whether it has adopted the device,
    /// which is emptied otherwise.
    pub(crate) fn restart(&mut self, memory: &Memory) -> Result<bool, Unusable> {
        self.driver = Driver::restart(&Program::v1model().unwrap(), memory)?;
        if self.driver.is_frozen() {
            let mut contents = self.contents();
            contents.extend(self.read(&[self.driver.policer_query()]));
            self.driver.handle_contents(contents);
        } else {
            self.reboot();
        }
        Ok(self.driver.is_frozen())
    }

    /// Empties the device, and lets the driver find that out.
    pub(crate) fn reboot(&mut self) {
        self.device = empty_device();
        self.driver.handle_loaded(COOKIE);
        self.driver.handle_contents(Vec::new());
    }

    /// Writes until the driver has nothing more, and returns how many updates that took.
    pub(crate) fn converge(&mut self) -> usize {
        let mut written = 0;
        while let Some(updates) = self.driver.poll_updates() {
            written += updates.len();
            let outcomes = updates.iter().map(|update| self.write(update)).collect();
            self.driver.handle_outcomes(outcomes).unwrap();
        }
        written
    }

    pub(crate) fn write(&mut self, update: &Update) -> Result<(), WriteError> {
        self.device
            .write(update)
            .map_err(|status| WriteError::Rejected {
                code: status.code(),
                message: status.message().to_owned(),
            })
    }

    /// Every entry and group in the switch.
    pub(crate) fn contents(&self) -> Vec<Record> {
        self.read(&self.driver.contents_queries())
    }

    pub(crate) fn readings(&self, subjects: &[Subject]) -> HashMap<Subject, Reading> {
        let reading = self.driver.begin_reading(subjects);
        let counts = self
            .driver
            .finish_reading(&reading, self.read(&reading.queries));
        counts
            .into_iter()
            .map(|(subject, Counts { packets, bytes })| (subject, Reading { packets, bytes }))
            .collect()
    }

    pub(crate) fn drops(&self) -> Vec<(String, u64)> {
        let records = self.read(&self.driver.drop_queries());
        self.driver.count_drops(&records)
    }

    fn read(&self, queries: &[Entity]) -> Vec<Record> {
        let entities = queries
            .iter()
            .flat_map(|query| self.device.read(query).unwrap());
        entities.map(Record::from).collect()
    }
}

pub(crate) fn empty_device() -> Device {
    Device::load(P4INFO, JSON, 510).unwrap()
}
