fn main() -> std::process::ExitCode {
    aoii_gym::internals::run_command_line(std::env::args_os())
}
