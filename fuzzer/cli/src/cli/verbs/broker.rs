//! `pleach broker`

use std::io;

use clap::Args;
use pleach_campaign::BrokerEvent;
use pleach_grammar::text::printable;
use serde_json::json;

use crate::cli::outcome::{Outcome, Status};
use crate::cli::{Common, interrupt, terminal};

const DEFAULT_PORT: u16 = 7532;

/// How many of its reports on what it holds pass between two that are shown.
const REPORTS_SKIPPED: u32 = 10;

#[derive(Args)]
pub(in crate::cli) struct Broker {
    /// Where to listen: HOST:PORT, a host, or a port on loopback. Port 0 is any that is free
    #[arg(long, value_name = "ADDRESS", value_parser = address, default_value_t = format!("127.0.0.1:{DEFAULT_PORT}"))]
    listen: String,
}

/// Fills in the host or the port.
pub(super) fn address(given: &str) -> Result<String, String> {
    let is_bare_ipv6 = given.parse::<std::net::Ipv6Addr>().is_ok();
    let (host, port) = match given.rsplit_once(':') {
        _ if is_bare_ipv6 => return Ok(format!("[{given}]:{DEFAULT_PORT}")),
        Some(parts) if !given.ends_with(']') => parts,
        None if given.bytes().all(|byte| byte.is_ascii_digit()) => ("", given),
        _ => return Ok(format!("{given}:{DEFAULT_PORT}")),
    };
    let host = if host.is_empty() { "127.0.0.1" } else { host };
    match port.parse::<u16>() {
        Ok(port) if !host.contains('/') => Ok(format!("{host}:{port}")),
        _ => Err("an address is HOST:PORT, with a port of up to 65535".to_owned()),
    }
}

impl Broker {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let interrupted = interrupt::catch()?;
        let broker = pleach_campaign::Broker::listen(&self.listen)?;
        let address = broker.address();
        if !address.ip().is_loopback() {
            terminal::warning(
                "whoever can reach this address can read all finds, and have any input run; a tunnel is safer",
            );
        }
        terminal::say(&format!(
            "listening on {address}; a campaign joins with --connect {address}"
        ));
        if common.json {
            let line = json!({"event": "listening", "address": address});
            terminal::json_line(&mut io::stdout(), &line)?;
        }

        let (mut shown, mut skipped) = ((0, 0), REPORTS_SKIPPED);
        broker.serve(&interrupted, &mut |event| {
            if let BrokerEvent::Holding { finds, crashes } = event {
                skipped += 1;
                if (finds, crashes) == shown || (skipped < REPORTS_SKIPPED && !common.json) {
                    return;
                }
                (shown, skipped) = ((finds, crashes), 0);
            }
            if common.json {
                // The nodes matter more than whether anyone still reads about them.
                _ = terminal::json_line(&mut io::stdout(), &event);
            } else {
                terminal::say(&printable(describe(&event).as_bytes()));
            }
        });
        Ok(Status::Done)
    }
}

fn describe(event: &BrokerEvent) -> String {
    match event {
        BrokerEvent::Joined { node, target } => format!("node {node} joined, with {target}"),
        BrokerEvent::Refused { node, reason } => format!("node {node} was refused: {reason}"),
        BrokerEvent::Left { node } => format!("node {node} left"),
        BrokerEvent::Holding { finds, crashes } => format!("finds {finds}  crashes {crashes}"),
    }
}

#[cfg(test)]
mod tests {
    use super::address;

    #[test]
    fn the_host_or_the_port_may_be_left_out() {
        for (given, whole) in [
            ("9000", "127.0.0.1:9000"),
            (":9000", "127.0.0.1:9000"),
            ("box", "box:7532"),
            ("box:1", "box:1"),
            ("::1", "[::1]:7532"),
            ("[::1]", "[::1]:7532"),
            ("[::1]:2", "[::1]:2"),
        ] {
            assert_eq!(address(given).as_deref(), Ok(whole));
        }
        for wrong in ["", "70000", "box:port", "tcp://box:1"] {
            assert!(address(wrong).is_err(), "{wrong}");
        }
    }
}
