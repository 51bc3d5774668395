//! Stands in for the tracer on processors whose stacks cannot be walked from outside. It never starts.

use std::path::Path;
use std::time::Duration;

use libc::{c_int, pid_t};

use super::signal::CaughtSignal;
use crate::executor::Watcher;
use crate::failure::StuckThread;

pub(crate) enum Tracer {}

impl Tracer {
    pub(crate) fn of_next_child(_: pid_t, _: &Path) -> Option<Self> {
        None
    }

    pub(crate) fn caught(&self, _: c_int) -> Option<CaughtSignal> {
        match *self {}
    }

    pub(crate) fn observe(&self) -> Option<Observation> {
        match *self {}
    }
}

pub(crate) enum Observation {}

impl Observation {
    pub(crate) fn start(_: Vec<pid_t>, _: &Path) -> Option<Self> {
        None
    }

    pub(crate) fn finish(self) -> Vec<StuckThread> {
        match self {}
    }

    pub(crate) fn finish_after(self, _: Duration, _: &dyn Watcher) -> Vec<StuckThread> {
        match self {}
    }
}
