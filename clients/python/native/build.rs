//! Sets the linker flags of a Python extension module.

fn main() {
    // On macOS, plain `cargo build` has to be told that Python's symbols are found at load time.
    pyo3_build_config::add_extension_module_link_args();
}
