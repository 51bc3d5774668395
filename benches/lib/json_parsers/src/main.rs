//! Times one parser on one file. `benches.parsing` runs it for each side in turn.
//!
//! For `benches.repair`, it also has grmtools recover from the errors in a file.
//!
//! Every side builds its tree and drops it. Reading the grammar and building tables are not timed.

mod peers;

use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::sync::Arc;
use std::{env, fs};

use pleach_engines::{Engine, Parser};
use rustix::time::{ClockId, clock_gettime};

/// After the first parse, more are timed until they have taken this long.
const STEADY_SECONDS: f64 = 0.25;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Parses a text, and tells whether it is accepted.
type Side = Box<dyn FnMut(&str) -> bool>;

fn main() -> Result<()> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let (mut side, file, mode) = match &arguments[..] {
        [mode, file] if mode == "recover" => {
            let cost = peers::recover(&fs::read_to_string(file)?)?;
            let cost = cost.map_or("null".to_owned(), |cost| cost.to_string());
            println!(r#"{{"cost": {cost}}}"#);
            return Ok(());
        }
        [mode, file, peer] => (peers::named(peer)?, file, mode),
        [mode, file, engine, grammar] => (pleach(engine, grammar.as_ref())?, file, mode),
        _ => return Err("expected first|steady FILE, and then PEER or ENGINE GRAMMAR".into()),
    };
    if side("[1,]") {
        return Err("the side accepts what it should not".into());
    }

    let before = memory("VmRSS:")?;
    let text = fs::read_to_string(file)?;
    let began = cpu_seconds();
    if !side(&text) {
        return Err(format!("the side rejects {file}").into());
    }
    if mode == "first" {
        let (seconds, bytes) = (cpu_seconds() - began, memory("VmHWM:")? - before);
        println!(r#"{{"first_seconds": {seconds}, "peak_bytes": {bytes}}}"#);
        return Ok(());
    }

    let (began, mut parses) = (cpu_seconds(), 0.0);
    while cpu_seconds() - began < STEADY_SECONDS {
        black_box(side(&text));
        parses += 1.0;
    }
    println!(
        r#"{{"steady_seconds": {}}}"#,
        (cpu_seconds() - began) / parses
    );
    Ok(())
}

fn pleach(engine: &str, grammar: &Path) -> Result<Side> {
    let engine = match engine {
        "earley" => Engine::Earley,
        "peg" => Engine::Peg,
        "ll" => Engine::Ll,
        "slr" => Engine::Slr,
        "lalr" => Engine::Lalr,
        "lr1" => Engine::Lr1,
        "auto" => Engine::Auto,
        other => return Err(format!("there is no engine {other}").into()),
    };
    let grammar = pleach_formats::load(grammar, &Default::default())?;
    let mut parser = Parser::with_engine(Arc::new(grammar), engine)?;
    Ok(Box::new(move |text| {
        black_box(parser.parse(text.as_bytes())).is_ok()
    }))
}

/// The time that this process has run, in the kernel too.
fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// A figure of this process's memory, in bytes.
fn memory(field: &str) -> Result<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix(field));
    let kibibytes = line.ok_or("the kernel does not tell the memory in use")?;
    Ok(kibibytes.trim_end_matches("kB").trim().parse::<u64>()? * 1024)
}
