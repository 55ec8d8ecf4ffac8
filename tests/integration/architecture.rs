//! The rules of docs/architecture.md, checked against the source.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

const LAYERS: [&str; 17] = [
    "system",
    "statistics",
    "store",
    "overrides",
    "scenario",
    "fit",
    "model",
    "sim",
    "oracle",
    "env",
    "agent",
    "score",
    "train",
    "report",
    "server",
    "client",
    "cli",
];

/// Returns the files of a module, without its tests.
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

fn knows_transport(text: &str) -> bool {
    ["tokio::", "tonic::", "prost::", "proto::", "wire::"].iter().any(|name| text.contains(name))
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
            assert!(
                !knows_transport(&text) || ["server", "client", "cli"].contains(layer),
                "{}",
                path.display()
            );
            assert!(!text.contains("use tch"), "{} would load libtorch", path.display());
        }
    }
}

#[test]
fn a_step_in_this_process_touches_no_transport() {
    let native = ["pool", "arrays", "history"].map(|name| format!("clients/python/native/src/{name}"));
    let client = ["environments", "request"].map(|name| format!("src/client/{name}"));
    for (path, text) in native.into_iter().chain(client).flat_map(|module| sources(module.into())) {
        assert!(!knows_transport(&text) && !words(&text).any(|word| word == "Status"), "{}", path.display());
    }
}

/// Returns the source files, in `src` and in the Python module, whose text passes a test.
fn files_where(holds: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let files = ["src", "clients/python/native/src"].into_iter().flat_map(|folder| sources(folder.into()));
    files.filter(|(_, text)| holds(text)).map(|(path, _)| path).collect()
}

#[test]
fn only_the_pool_steps_the_kernel() {
    let users = files_where(|text| words(text).any(|word| word == "Batch"));
    assert!(users.contains(&"src/env/pool.rs".into()));
    // The planner lies below the pool, and simulates its own policy.
    let allowed = ["src/sim", "src/env", "src/oracle/planner/policy"];
    assert!(users.iter().all(|path| allowed.iter().any(|folder| path.starts_with(folder))), "{users:?}");
}

#[test]
fn the_layout_of_a_row_is_spelled_out_once() {
    let spellings = ["2 + 4", "state[2..]", "(state_length - 2)", "(length - 2)"];
    let files = files_where(|text| spellings.iter().any(|spelling| text.contains(spelling)));
    assert_eq!(files, [Path::new("src/model/state.rs")]);
}

#[test]
fn what_ships_is_optimised() {
    for file in ["Cargo.toml", "pyproject.toml", "clients/python/dqn/pyproject.toml", "docker/Dockerfile"] {
        let text = std::fs::read_to_string(file).unwrap();
        assert!(!text.contains("opt-level") && !text.contains("quick.toml"), "{file}");
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

/// Returns the names that follow `prefix` in paths, with each name of a list in braces.
fn names_after<'a>(text: &'a str, prefix: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(prefix).skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => {
            list.split('}').next().unwrap().split(',').filter_map(|path| words(path).next()).collect()
        }
        None => Vec::from_iter(words(rest).next()),
    })
}

/// Returns which members of a folder each member imports. The folder's own module counts as the member `mod`.
fn imports_within(folder: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let stem = |path: &Path| path.file_stem().unwrap().to_str().unwrap().to_owned();
    let paths: Vec<PathBuf> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    let is_member = |path: &&PathBuf| path.is_dir() || path.extension().is_some_and(|kind| kind == "rs");
    let members: Vec<&PathBuf> = paths.iter().filter(is_member).collect();
    let root =
        ["mod.rs", "main.rs", "lib.rs"].map(|name| folder.join(name)).into_iter().find(|path| path.exists());
    let Some(root) = root else { return BTreeMap::new() };
    let root_text = &sources(root.clone())[0].1;
    let owner = |name: &str| {
        let has = |member: &String| {
            member == name || names_after(root_text, &format!("use {member}::")).any(|it| it == name)
        };
        members.iter().map(|path| stem(path)).find(has).unwrap_or("mod".into())
    };
    let full_path = match root.ends_with("mod.rs") {
        true => {
            format!("crate::{}::", folder.strip_prefix("src").unwrap().to_str().unwrap().replace('/', "::"))
        }
        false => "crate::".into(),
    };
    let mut imports = BTreeMap::<String, BTreeSet<String>>::new();
    for &member in members.iter().filter(|&&member| *member != root) {
        for (path, text) in sources(member.clone()) {
            let is_child = path == *member || path == member.join("mod.rs");
            let names =
                names_after(&text, &full_path).chain(names_after(&text, "super::").filter(|_| is_child));
            imports
                .entry(stem(member))
                .or_default()
                .extend(names.map(owner).filter(|other| *other != stem(member)));
        }
    }
    // Declaring a member, or only passing its names on, is not using it.
    let is_code =
        |line: &&str| !line.trim_start().starts_with(['/', '#']) && !words(line).any(|word| word == "mod");
    let code = root_text.lines().filter(is_code).collect::<Vec<_>>().join("\n");
    let statements = code.split(';').filter(|statement| !words(statement).take(3).any(|word| word == "use"));
    let is_used = |member: &String| {
        let statements = || statements.clone();
        statements().any(|statement| statement.contains(&format!("{member}::")))
            || statements()
                .flat_map(words)
                .any(|word| word.starts_with(char::is_uppercase) && owner(word) == *member)
    };
    imports.insert(
        "mod".into(),
        members
            .iter()
            .map(|path| stem(path))
            .filter(|member| *member != stem(&root))
            .filter(is_used)
            .collect(),
    );
    imports
}

#[test]
fn no_imports_within_a_folder_run_in_a_circle() {
    let mut folders = vec![PathBuf::from("src"), "clients/python/native/src".into()];
    let mut circles = BTreeMap::new();
    while let Some(folder) = folders.pop() {
        let inner = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
        folders.extend(inner.filter(|path| path.is_dir() && !path.ends_with("tests")));
        // Members that import nothing which is left are peeled off. Only circles and their users stay.
        let mut imports = imports_within(&folder);
        while let Some(leaf) =
            imports.keys().find(|&name| imports[name].iter().all(|it| !imports.contains_key(it)))
        {
            imports.remove(&leaf.clone());
        }
        circles.extend((!imports.is_empty()).then_some((folder, imports)));
    }
    assert!(circles.is_empty(), "{circles:?}");
}
