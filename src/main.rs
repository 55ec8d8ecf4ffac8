fn main() -> std::process::ExitCode {
    aoii_gym::run_command_line()
}
