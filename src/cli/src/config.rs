//! Fills in the options that the command line leaves out, from environment variables and from the `--config`
//! file.
//!
//! The command line overrides the environment, and the environment overrides the file.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};
use serde_yaml_ng::Value;

const PREFIX: &str = "CHUNKEDGRAPH_";
const SERVE: &str = "serve";

/// Returns the environment variable for an option, such as `CHUNKEDGRAPH_CACHE_MIB` for `cache-mib`.
fn variable(option: &str) -> String {
    format!("{PREFIX}{}", option.to_uppercase().replace('-', "_"))
}

/// Converts a YAML value or list to the text that would be typed. Returns `None` for anything else.
fn texts(value: Value) -> Option<Vec<String>> {
    match value {
        Value::Null => Some(Vec::new()),
        Value::Bool(value) => Some(vec![value.to_string()]),
        Value::Number(value) => Some(vec![value.to_string()]),
        Value::String(value) => Some(vec![value]),
        Value::Sequence(values) => Some(values.into_iter().map(texts).collect::<Option<Vec<_>>>()?.concat()),
        _ => None,
    }
}

/// Reads the config file, and returns the values for each option that it sets.
fn read(path: &PathBuf, options: &[&Arg]) -> Result<BTreeMap<String, Vec<String>>> {
    let settings: Option<serde_yaml_ng::Mapping> =
        serde_yaml_ng::from_str(&volume::text::decode(&std::fs::read(path)?))?;
    let setting = |(key, value): (Value, Value)| {
        let name = key.as_str().unwrap_or_default().replace('_', "-");
        if !options.iter().any(|option| option.get_long() == Some(&name)) {
            bail!("{name:?} is not an option of all commands, or of {SERVE}");
        }
        Ok((name.clone(), texts(value).with_context(|| format!("{name} must be a value or a list"))?))
    };
    settings.into_iter().flatten().map(setting).collect()
}

/// Spells out an option with its values as command-line arguments.
fn words_for(option: &Arg, name: &str, values: Vec<String>) -> Result<Vec<String>> {
    if option.get_action().takes_values() {
        return Ok(values.iter().map(|value| format!("--{name}={value}")).collect());
    }
    match &*values.concat().to_lowercase() {
        "true" | "yes" | "on" | "1" => Ok(vec![format!("--{name}")]),
        "false" | "no" | "off" | "0" | "" => Ok(Vec::new()),
        other => bail!("the setting {name} must be true or false, not {other:?}"),
    }
}

/// Returns the program's arguments with the configured options added, so that clap checks those as if they
/// had been typed.
pub(crate) fn arguments(command: &Command) -> Result<Vec<OsString>> {
    let mut words = Vec::from_iter(std::env::args_os());
    let typed = command.clone().ignore_errors(true).try_get_matches_from(&words).unwrap_or_default();
    let Some((subcommand, own)) = typed.subcommand() else { return Ok(words) };
    let of_serve = command.find_subcommand(SERVE).into_iter().flat_map(Command::get_arguments);
    let options = Vec::from_iter(command.get_arguments().chain(of_serve));
    let named = typed.get_one::<PathBuf>("config").cloned();
    let mut file = match named
        .or_else(|| std::env::var_os(variable("config")).filter(|path| !path.is_empty()).map(PathBuf::from))
    {
        Some(path) => {
            read(&path, &options).with_context(|| format!("cannot use the settings in {}", path.display()))?
        }
        None => BTreeMap::new(),
    };
    let is_typed = |matches: &ArgMatches, option: &Arg| {
        matches.value_source(option.get_id().as_str()) == Some(ValueSource::CommandLine)
    };
    let mut added = Vec::new();
    for option in options.into_iter().filter(|option| option.is_global_set() || subcommand == SERVE) {
        let name = option.get_long().unwrap_or_default();
        let in_environment = std::env::var(variable(name)).ok().filter(|value| !value.is_empty());
        let split = |value: String| match option.get_action() {
            clap::ArgAction::Append => value.split_whitespace().map(String::from).collect(),
            _ => vec![value],
        };
        if !is_typed(if option.is_global_set() { &typed } else { own }, option) {
            added.extend(words_for(
                option,
                name,
                in_environment.map(split).or(file.remove(name)).unwrap_or_default(),
            )?);
        }
    }
    let end = words.iter().position(|word| word == "--").unwrap_or(words.len());
    words.splice(end..end, added.into_iter().map(OsString::from));
    Ok(words)
}
