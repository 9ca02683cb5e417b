//! Generates the P4Runtime messages and stubs from the committed descriptors.

use prost::Message;
use prost_types::FileDescriptorSet;

const DESCRIPTORS: &str = "proto/p4runtime.binpb";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed={DESCRIPTORS}");
    let descriptors = FileDescriptorSet::decode(std::fs::read(DESCRIPTORS)?.as_slice())?;
    tonic_prost_build::configure().compile_fds(descriptors)?;
    Ok(())
}
