//! The manual's configs run, and meet their own expectations.

use crate::workspace::Workspace;
use std::fs;
use std::path::Path;

/// A block of TOML is a complete config if it begins with `format` or `title`.
#[test]
fn every_complete_config_runs() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut count = 0;
    for page in pages.chain([root.join("README.md")]).filter_map(|page| fs::read_to_string(page).ok()) {
        for block in page.replace('\r', "").split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap()) {
            block.parse::<toml::Table>().unwrap_or_else(|error| panic!("{error}in\n{block}"));
            if block.starts_with("format") || block.starts_with("title") {
                // The manual's paths start at the root of the repository.
                let from_root = format!("file = \"{}/", root.display().to_string().replace('\\', "/"));
                Workspace::new(block.replace("file = \"", &from_root)).run(0, &["output.vtk=none"]);
                count += 1;
            }
        }
    }
    assert!(count >= 2);
}
