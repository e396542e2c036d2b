fn main() -> std::process::ExitCode {
    plica::command_line()
}
