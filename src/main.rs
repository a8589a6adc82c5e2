//! The `tallybook` command.

fn main() -> std::process::ExitCode {
    tallybook::main()
}
