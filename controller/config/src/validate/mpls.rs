//! Each label must mean one thing.

use super::Faults;
use crate::Config;

pub(super) fn check(_config: &Config, _faults: &mut Faults) {}
