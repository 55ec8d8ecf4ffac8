//! Starts the `aoii-gym` command, whose code is in the library so that Python can run it too.

fn main() -> std::process::ExitCode {
    aoii_gym::internals::run_command_line(std::env::args_os())
}
