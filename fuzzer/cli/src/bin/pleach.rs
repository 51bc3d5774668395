//! `pleach VERB`

fn main() -> std::process::ExitCode {
    pleach::cli::main("pleach", std::env::args_os().skip(1))
}
