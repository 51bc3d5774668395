//! Reads the productions that the example `for_peers` writes.

use std::error::Error;
use std::fs;

use libafl::common::nautilus::grammartec::context::Context;
use libafl::generators::NautilusContext;

/// Generated trees have at most `spare_nodes` more than the smallest.
pub fn load(path: &str, spare_nodes: usize) -> Result<NautilusContext, Box<dyn Error>> {
    let mut ctx = Context::new();
    let mut odd_literals = 0;
    for line in fs::read_to_string(path)?.lines() {
        let mut words = line.split(' ');
        let name = words.next().ok_or("a line has no name")?;
        let mut format = Vec::new();
        for word in words {
            let Some(digits) = word.strip_prefix('=') else {
                format.extend(format!("{{{word}}}").bytes());
                continue;
            };
            let pairs = (0..digits.len()).step_by(2).map(|at| &digits[at..at + 2]);
            let bytes = pairs.map(|pair| u8::from_str_radix(pair, 16));
            let bytes = bytes.collect::<Result<Vec<u8>, _>>()?;
            if bytes.contains(&b'\\') {
                // A format cannot hold a backslash before a name, so this gets a rule of its own.
                odd_literals += 1;
                ctx.add_term_rule(&format!("L{odd_literals}"), &bytes);
                format.extend(format!("{{L{odd_literals}}}").bytes());
                continue;
            }
            for byte in bytes {
                format.extend(b"{}".contains(&byte).then_some(b'\\'));
                format.push(byte);
            }
        }
        ctx.add_rule(if name == "Start" { "START" } else { name }, &format);
    }

    ctx.calc_min_len();
    let smallest = ctx.get_min_len_for_nt(ctx.nt_id("START"));
    ctx.initialize(smallest + spare_nodes);
    Ok(NautilusContext { ctx })
}
