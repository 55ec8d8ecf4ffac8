//! The command line has one file for each command. Each parses and prints, and computes nothing.

mod arguments;
mod benchmark;
mod check;
mod eval;
mod explain;
mod fit;
mod output;
mod report;
mod reproduce;
mod scoring;
mod serve;
mod solve;
mod status;
mod sweep;
mod train;
mod work;

use std::ffi::OsString;
use std::io::{ErrorKind, IsTerminal};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

/// A server, an exact oracle and a trainer for scheduling updates by Age of Incorrect Information
#[derive(Parser)]
#[command(name = "aoii-gym", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Serve environments, the oracle and the trainer over gRPC
    Serve(serve::Serve),
    /// Show what a server is doing
    Status(status::Status),
    /// Print a scenario with every key, and its warnings
    Check(check::Check),
    /// Find a scenario's optimal cost
    Solve(solve::Solve),
    /// Score agents on the same source paths
    Eval(eval::Eval),
    /// Score agents at each value of one key, and draw the figures
    Sweep(sweep::SweepCommand),
    /// Map what a policy does, beside the best one
    Explain(explain::Explain),
    /// Train a DQN
    Train(train::Train),
    /// Print a scenario fitted to a recorded trace
    Fit(fit::Fit),
    /// Redraw the paper's figures
    Reproduce(reproduce::Reproduce),
    /// Run built-in agents over a suite, and save the results
    Benchmark(benchmark::Benchmark),
    /// Turn result files into an HTML page and a CSV
    Report(report::Report),
}

/// Runs the `aoii-gym` command with these arguments.
pub fn run_command_line(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let Cli { command } = Cli::parse_from(arguments);
    start_logging(&command);
    crate::system::memory::spare_address_space();
    let outcome = match command {
        Command::Serve(command) => command.run(),
        Command::Status(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Solve(command) => command.run(),
        Command::Eval(command) => command.run(),
        Command::Sweep(command) => command.run(),
        Command::Explain(command) => command.run(),
        Command::Train(command) => command.run(),
        Command::Fit(command) => command.run(),
        Command::Reproduce(command) => command.run(),
        Command::Benchmark(command) => command.run(),
        Command::Report(command) => command.run(),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // The reader, such as `head`, has all that it wants.
        Err(error)
            if error
                .downcast_ref()
                .is_some_and(|error: &std::io::Error| error.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            output::note(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}

fn start_logging(command: &Command) {
    let serve = if let Command::Serve(serve) = command { Some(serve) } else { None };
    let level = if serve.is_some_and(|serve| serve.private.is_none()) {
        LevelFilter::INFO
    } else {
        LevelFilter::WARN
    };
    let logs = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::builder().with_default_directive(level.into()).from_env_lossy())
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false);
    // This fails only in a Python process that has used the library, where the logs become warnings.
    let _ = match serve {
        Some(serve) if serve.log_json => logs.json().flatten_event(true).try_init(),
        Some(_) => logs.try_init(),
        None => logs.without_time().try_init(),
    };
}
