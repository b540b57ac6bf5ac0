fn main() -> std::process::ExitCode {
    birhw::cli::main()
}
