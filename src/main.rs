//! The `federant` command, with the built-in models.

fn main() -> std::process::ExitCode {
    federant::main(federant::Registry::builtin())
}
