//! The commands that the README and the manual show, and the files for a shell.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::folder::{Done, Folder, assert_has, finish};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

/// In a copy of the samples, with the command on the path.
fn run_script(script: &str) -> Done {
    let folder = Folder::new();
    let installed = Path::new(env!("CARGO_BIN_EXE_ironjoin")).parent().unwrap();
    let mut shell = Command::new("sh");
    let script = format!("cp -r \"$ROOT/datasets\" .\nPATH=\"$INSTALLED:$PATH\"\n{script}");
    shell.args(["-ec", &script]).env("ROOT", ROOT).env("INSTALLED", installed).current_dir(folder.path(""));
    shell
        .stdin(std::process::Stdio::piped())
        .stdout(std::process::Stdio::piped())
        .stderr(std::process::Stdio::piped());
    let done = finish(shell, b"");
    assert_eq!(done.status, 0, "{script}\n{}", done.stderr);
    done
}

#[test]
fn the_readme_shows_what_its_first_command_prints() {
    let readme = include_str!("../../README.md");
    let done = run_script(&blocks(readme, "sh")[0].replace("cargo run --", "ironjoin"));
    assert!(done.stdout.starts_with(blocks(readme, "text")[0]), "{}", done.stdout);
    assert_eq!(done.stdout.lines().count(), 1 + 3 + 12);
}

#[test]
fn every_example_on_the_samples_runs() {
    let pages = fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages
        .chain([Path::new(ROOT).join("datasets/README.md")])
        .map(|page| fs::read_to_string(page).unwrap());
    let pages: Vec<String> = pages.collect();
    let scripts =
        pages.iter().flat_map(|page| blocks(page, "sh")).filter(|script| script.starts_with("cd datasets/"));
    assert!(scripts.map(run_script).count() >= 8);
}

#[test]
fn every_command_has_an_example_completions_and_a_manual_page() {
    let folder = Folder::new();
    let completions = folder.succeeds("completions bash").stdout;
    folder.succeeds("manual man");
    for command in ["run", "dds", "sql", "convert", "inspect", "compare", "generate", "completions", "manual"]
    {
        assert_has(
            &folder.succeeds(&format!("{command} --help")).stdout,
            &["Example", &format!("  ironjoin {command} ")],
        );
        assert_has(&completions, &[&format!("ironjoin,{command})")]);
        assert_has(&folder.text(&format!("man/ironjoin-{command}.1")), &[".SH SYNOPSIS", "\\-\\-threads"]);
    }
}
