//! The `tallybook` command.

/// Recording a call is mostly small allocations, on which the system's allocator spends a third
/// of the process's own time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    tallybook::main()
}
