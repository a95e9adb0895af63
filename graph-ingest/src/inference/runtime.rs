//! Finds the shared library of ONNX Runtime, or downloads it once.

use std::env;
use std::fs::{self, File};
use std::io::{self, Cursor};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use graph::{Error, Result, report};
use sha2::{Digest, Sha256};

/// This environment variable must be `1` before ONNX Runtime is loaded, or the library sends usage reports to
/// its makers.
pub const TELEMETRY_SWITCH: &str = "ORT_DISABLE_TELEMETRY";

const LIBRARY: &str = "libonnxruntime.so.";
/// The `api-20` feature of `ort` needs release 1.20.
const OLDEST_MINOR: u32 = 20;
const VERSION: &str = "1.32.0";
/// The SHA-256 hashes of that version's wheels for Python 3.12. The library inside them does not need Python.
const WHEELS: [(&str, &str); 2] = [
    ("x86_64", "99e1074c4b2197accd5073052a465361be17b89c093b8ffb6e6bd8f986c52df8"),
    ("aarch64", "e36c187006e7a7c8b8d6d57f1a209dd63f52430dca6c282b177718ad6b841054"),
];

type Fallible<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Runs Python and returns what it prints. It runs in `/`, so that it imports no file from the working
/// folder.
fn python(arguments: &[&str]) -> Fallible<String> {
    let output = Command::new("python3").args(arguments).current_dir("/").stdin(Stdio::null()).output();
    let output = output.map_err(|error| format!("python3 cannot be run: {error}"))?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned()),
        false => Err(String::from_utf8_lossy(&output.stderr)
            .trim()
            .lines()
            .last()
            .unwrap_or("Python failed")
            .into()),
    }
}

fn in_installed_wheel() -> Option<PathBuf> {
    let module =
        python(&["-c", "import importlib.util as u; print(u.find_spec('onnxruntime').origin)"]).ok()?;
    let minor = |path: &Path| {
        path.file_name()?.to_str()?.strip_prefix(LIBRARY)?.split('.').nth(1)?.parse::<u32>().ok()
    };
    let files =
        fs::read_dir(Path::new(&module).with_file_name("capi")).ok()?.flatten().map(|entry| entry.path());
    files.into_iter().find(|path| minor(path) >= Some(OLDEST_MINOR))
}

/// Downloads the library to the path `to`. It uses pip, so that the user's mirror and certificates apply.
fn fetch(to: &Path) -> Fallible<()> {
    let (machine, hash) = WHEELS
        .into_iter()
        .find(|wheel| wheel.0 == env::consts::ARCH)
        .ok_or("it has no wheel for this processor")?;
    let folder = to.parent().ok_or("there is no cache folder")?;
    fs::create_dir_all(folder)?;
    let download = tempfile::tempdir_in(folder)?;
    let platform = format!("--platform=manylinux_2_28_{machine}");
    let package = format!("onnxruntime=={VERSION}");
    let options = "--no-deps --only-binary=:all: --python-version=3.12 --retries=1";
    let into = download.path().to_string_lossy();
    let command =
        ["-m", "pip", "download", "--disable-pip-version-check", &platform, &package, "--dest", &into];
    python(&command.into_iter().chain(options.split(' ')).collect::<Vec<_>>())?;

    let wheel = fs::read(fs::read_dir(download.path())?.next().ok_or("pip saved nothing")??.path())?;
    let found: String = Sha256::digest(&wheel).iter().map(|byte| format!("{byte:02x}")).collect();
    if found != hash {
        return Err(format!("the wheel has the SHA-256 hash {found}, not {hash}").into());
    }
    let draft = download.path().join("library");
    let mut archive = zip::ZipArchive::new(Cursor::new(wheel))?;
    let mut file = File::create(&draft)?;
    io::copy(&mut archive.by_name(&format!("onnxruntime/capi/{LIBRARY}{VERSION}"))?, &mut file)?;
    file.sync_all()?;
    Ok(fs::rename(draft, to)?)
}

/// Returns the path of ONNX Runtime's shared library.
///
/// The first choice is the `given` path, then `ORT_DYLIB_PATH`, and then the library of an installed Python
/// wheel. If there is none of these, the library is downloaded with pip into the user's cache folder, once.
///
/// # Errors
///
/// Fails if the given path or `ORT_DYLIB_PATH` is not a file, or if a download is needed and fails or has the
/// wrong hash.
pub fn find_runtime(given: Option<&Path>) -> Result<PathBuf> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    if let Some(path) = given.map(Path::to_owned).or_else(|| variable("ORT_DYLIB_PATH")) {
        let found = path.canonicalize().ok().filter(|path| path.is_file());
        return found
            .ok_or_else(|| Error::Refused(format!("ONNX Runtime's library is not at {}", path.display())));
    }
    if let Some(path) = in_installed_wheel() {
        return Ok(path);
    }
    let missing = |cause: &dyn std::fmt::Display| {
        Error::Refused(format!(
            "ONNX Runtime is not installed and cannot be fetched ({cause}): run `pip install onnxruntime`, \
             or name its library with --onnx-runtime or ORT_DYLIB_PATH"
        ))
    };
    let cache = variable("XDG_CACHE_HOME")
        .or_else(|| Some(env::home_dir()?.join(".cache")))
        .filter(|path| path.is_absolute());
    let path = cache
        .ok_or_else(|| missing(&"there is no home folder"))?
        .join(format!("chunkedgraph/{LIBRARY}{VERSION}"));
    if !path.is_file() {
        report(format_args!(
            "Fetching ONNX Runtime {VERSION} (28 MB, MIT licence) with pip, to {}.",
            path.display()
        ));
        fetch(&path).map_err(|cause| missing(&cause))?;
    }
    Ok(path)
}
