//! Holds the crate's top-level modules to one order of imports, so that no circle can form.

use std::fs;
use std::path::Path;

/// A module may import only from those before it.
const LAYERS: [&str; 20] = [
    "error",
    "levelling",
    "report",
    "plugin",
    "codec",
    "feedback",
    "success",
    "oracles",
    "trial",
    "views",
    "crashes",
    "events",
    "corpus",
    "sync",
    "state",
    "context",
    "stages",
    "worker",
    "campaign",
    "tools",
];

/// The source of a module that is one file, or of every file beneath a folder.
fn source(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries
            .map(|entry| source(&entry.unwrap().path()))
            .collect(),
        Err(_) => fs::read_to_string(path).unwrap(),
    }
}

#[test]
fn each_module_imports_only_from_those_before_it() {
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("src")).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if module == "lib" {
            continue;
        }
        let place = LAYERS.iter().position(|&layer| layer == module);
        let allowed = &LAYERS[..=place.unwrap_or_else(|| panic!("`{module}` is not in LAYERS"))];
        let source = source(&path);
        let code = source
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"));
        for import in code.flat_map(|line| line.split("crate::").skip(1)) {
            let name = import
                .split(|it: char| !it.is_alphanumeric() && it != '_')
                .next()
                .unwrap();
            assert!(
                allowed.contains(&name),
                "`{module}` imports `crate::{import}`"
            );
        }
    }
}
