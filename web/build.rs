//! Bundles the app with Vite, and writes the list of its files for `lib.rs` to embed.
//!
//! If Node.js is missing or the packages cannot be installed, the build goes on without the app and warns.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const SOURCES: [&str; 6] =
    ["src", "index.html", "viewer.html", "package-lock.json", "tsconfig.json", "vite.config.js"];
const MIN_NODE_VERSION: [u32; 2] = [20, 19];
/// This copy of the lock file shows which packages are installed, so that `npm ci` runs only after a change.
const INSTALLED_LOCK_FILE: &str = "node_modules/.installed-lock.json";

/// Runs a program and returns its output. Fails if the program is missing or reports an error.
fn run(program: &str, arguments: &[&str]) -> Result<String, String> {
    let output =
        Command::new(program).args(arguments).output().map_err(|_| format!("{program} is not installed"))?;
    eprint!("{}", String::from_utf8_lossy(&output.stderr));
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned()),
        false => Err(format!("`{program} {}` failed", arguments.join(" "))),
    }
}

/// Installs the app's packages. Fails if Node.js is missing or too old, or if npm fails.
fn install() -> Result<(), String> {
    let needed =
        format!("it needs Node.js {}.{} or later, with npm", MIN_NODE_VERSION[0], MIN_NODE_VERSION[1]);
    let version = run("node", &["--version"]).map_err(|cause| format!("{needed}, and {cause}"))?;
    if version.trim_start_matches('v').split('.').map(|part| part.parse().unwrap_or(0)).lt(MIN_NODE_VERSION) {
        return Err(format!("{needed}, and found {version}"));
    }
    if fs::read(INSTALLED_LOCK_FILE).ok() != fs::read("package-lock.json").ok() {
        run("npm", &["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"])?;
        fs::copy("package-lock.json", INSTALLED_LOCK_FILE).map_err(|error| error.to_string())?;
    }
    Ok(())
}

/// Builds the app into `folder`, and returns Rust source with a `(name, bytes)` entry for each gzipped file.
fn bundle(folder: &Path) -> String {
    let out = folder.to_str().expect("the build folder's name is text");
    run("node", &["node_modules/vite/bin/vite.js", "build", "--emptyOutDir", "--outDir", out])
        .expect("the app builds");
    let files = [folder.to_owned(), folder.join("assets")]
        .map(|folder| fs::read_dir(folder).expect("Vite has created the folder"));
    let entry = |path: PathBuf| {
        let name = path.strip_prefix(folder).ok()?.to_str()?.strip_suffix(".gz")?;
        Some(format!("({name:?}, include_bytes!({path:?})),"))
    };
    let mut entries =
        Vec::from_iter(files.into_iter().flatten().flatten().filter_map(|file| entry(file.path())));
    entries.sort();
    entries.concat()
}

fn main() {
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    SOURCES.iter().for_each(|source| println!("cargo::rerun-if-changed={source}"));
    let missing_reason = install().err();
    let entries = match &missing_reason {
        None => bundle(&out.join("bundle")),
        Some(cause) => {
            println!("cargo::warning=building without the proofreading app, because {cause}");
            // Cargo always reruns a script that depends on a missing file, so the next build tries again.
            println!("cargo::rerun-if-changed={}", out.join("absent").display());
            String::new()
        }
    };
    let files = format!("static FILES: &[(&str, &[u8])] = &[{entries}];\n");
    let reason = format!("const MISSING_REASON: Option<&str> = {missing_reason:?};\n");
    fs::write(out.join("files.rs"), files + reason.as_str()).expect("the build folder can be written");
}
