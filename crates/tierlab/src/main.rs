//! The `tierlab` command.

mod arguments;
mod commands;
mod output;
mod progress;

use std::process::ExitCode;

use arguments::Arguments;
use clap::Parser;
use tracing::Level;

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let level = if arguments.verbose { Level::DEBUG } else { Level::WARN };
    tracing_subscriber::fmt()
        .with_max_level(level)
        .with_target(false)
        .with_writer(std::io::stderr)
        .init();
    match commands::execute(arguments.command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::warn(&format!("error: {error}"));
            ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
        }
    }
}
