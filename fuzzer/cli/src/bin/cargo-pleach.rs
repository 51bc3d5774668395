//! `cargo pleach VERB`

fn main() -> std::process::ExitCode {
    // Cargo passes the name of the subcommand on.
    let mut arguments = std::env::args_os().skip(1).peekable();
    arguments.next_if(|first| first == "pleach");
    pleach::cli::main("cargo pleach", arguments)
}
