//! The rules of docs/architecture.md, checked against the source.

use std::path::{Path, PathBuf};

const LAYERS: [&str; 15] = [
    "system",
    "statistics",
    "store",
    "overrides",
    "scenario",
    "model",
    "sim",
    "oracle",
    "agent",
    "score",
    "train",
    "report",
    "server",
    "client",
    "cli",
];

/// Of one layer, without its tests.
fn sources(path: PathBuf) -> Vec<(PathBuf, String)> {
    if path.file_stem().is_some_and(|name| name == "tests") {
        return Vec::new();
    }
    if path.is_dir() {
        return path.read_dir().unwrap().flat_map(|entry| sources(entry.unwrap().path())).collect();
    }
    let path = if path.exists() { path } else { path.with_extension("rs") };
    let text = std::fs::read_to_string(&path).unwrap();
    vec![(path, text.split("#[cfg(test)]\nmod tests {").next().unwrap().to_owned())]
}

#[test]
fn imports_run_one_way() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (rank, layer) in LAYERS.iter().enumerate() {
        for (path, text) in sources(src.join(layer)) {
            for import in text.split("crate::").skip(1) {
                let name = import.split(|letter: char| !letter.is_alphanumeric()).next().unwrap();
                assert!(LAYERS[..=rank].contains(&name), "{} imports crate::{name}", path.display());
            }
            let knows_transport = ["tokio::", "tonic::", "prost::"].iter().any(|name| text.contains(name));
            assert!(!knows_transport || ["server", "client", "cli"].contains(layer), "{}", path.display());
            assert!(!text.contains("use tch"), "{} would load libtorch", path.display());
        }
    }
}
