//! Generates the gRPC code from `proto/`, and tells the trainer where libtorch is.

use std::path::PathBuf;

use prost::Message;

const PROTOS: [&str; 3] = ["aoii/v1/environment.proto", "aoii/v1/agent.proto", "aoii/v1/status.proto"];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let descriptors = protox::compile(PROTOS, ["proto"])?;
    let out_dir = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out_dir.join("descriptors.bin"), descriptors.encode_to_vec())?;
    // Lets a later version add an enum value or a call without breaking anybody's `match`.
    tonic_prost_build::configure()
        .bytes(".")
        .enum_attribute(".", "#[non_exhaustive]")
        .compile_fds(descriptors)?;

    // Lets the trainer find libtorch without LD_LIBRARY_PATH.
    if let Ok(libtorch) = std::env::var("DEP_TCH_LIBTORCH_LIB") {
        println!("cargo::rustc-link-arg-bin=aoii-gym-dqn=-Wl,-rpath,{libtorch}");
    }
    Ok(())
}
