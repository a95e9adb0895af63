//! Bundles the app with Node. Without Node, it leaves the app out and says why.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const SOURCES: [&str; 6] =
    ["src", "index.html", "viewer.html", "package-lock.json", "tsconfig.json", "vite.config.js"];
const OLDEST_NODE: [u32; 2] = [20, 19];
/// A copy of the lock file that was installed.
const INSTALLED: &str = "node_modules/.installed-lock.json";

fn run(program: &str, arguments: &[&str]) -> Result<String, String> {
    let output =
        Command::new(program).args(arguments).output().map_err(|_| format!("{program} is not installed"))?;
    eprint!("{}", String::from_utf8_lossy(&output.stderr));
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned()),
        false => Err(format!("`{program} {}` failed", arguments.join(" "))),
    }
}

fn install() -> Result<(), String> {
    let needed = format!("it needs Node.js {}.{} or later, with npm", OLDEST_NODE[0], OLDEST_NODE[1]);
    let version = run("node", &["--version"]).map_err(|cause| format!("{needed}, and {cause}"))?;
    if version.trim_start_matches('v').split('.').map(|part| part.parse().unwrap_or(0)).lt(OLDEST_NODE) {
        return Err(format!("{needed}, and found {version}"));
    }
    if fs::read(INSTALLED).ok() != fs::read("package-lock.json").ok() {
        run("npm", &["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"])?;
        fs::copy("package-lock.json", INSTALLED).map_err(|error| error.to_string())?;
    }
    Ok(())
}

/// The entries of the table of files, as Rust.
fn bundle(folder: &Path) -> String {
    let out = folder.to_str().expect("the build folder's name is text");
    run("node", &["node_modules/vite/bin/vite.js", "build", "--emptyOutDir", "--outDir", out])
        .expect("the app builds");
    let files = [folder.to_owned(), folder.join("assets")]
        .map(|folder| fs::read_dir(folder).expect("it was just made"));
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
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it"));
    SOURCES.iter().for_each(|source| println!("cargo::rerun-if-changed={source}"));
    let absence = install().err();
    let files = match &absence {
        None => bundle(&out.join("bundle")),
        Some(cause) => {
            println!("cargo::warning=building without the proofreading app, because {cause}");
            // No such file exists, so the next build tries again.
            println!("cargo::rerun-if-changed={}", out.join("absent").display());
            String::new()
        }
    };
    let code =
        format!("static FILES: &[(&str, &[u8])] = &[{files}];\nconst ABSENCE: Option<&str> = {absence:?};\n");
    fs::write(out.join("files.rs"), code).expect("the build folder can be written");
}
