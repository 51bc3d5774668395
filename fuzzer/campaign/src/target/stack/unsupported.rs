//! Stands in for the tracer on processors whose stacks cannot be walked from outside. It never starts.

use std::path::Path;
use std::time::Duration;

use libc::{c_int, pid_t};

use super::Sighting;
use crate::crash::Stuck;
use crate::target::Watcher;

pub(in crate::target) enum Tracer {}

impl Tracer {
    pub(in crate::target) fn of_next_child(_: pid_t, _: &Path) -> Option<Self> {
        None
    }

    pub(in crate::target) fn death(&self, _: c_int) -> Option<Sighting> {
        match *self {}
    }

    pub(in crate::target) fn observe(&self) -> Option<Observation> {
        match *self {}
    }
}

pub(in crate::target) enum Observation {}

impl Observation {
    pub(in crate::target) fn start(_: Vec<pid_t>, _: &Path) -> Option<Self> {
        None
    }

    pub(in crate::target) fn finish(self) -> Vec<Stuck> {
        match self {}
    }

    pub(in crate::target) fn finish_after(self, _: Duration, _: &dyn Watcher) -> Vec<Stuck> {
        match self {}
    }
}
