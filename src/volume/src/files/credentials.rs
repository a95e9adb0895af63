//! Finds the credentials for a bucket. `docs/import.md` lists the places in the order in which they are tried.
//!
//! The cloud libraries ask a metadata server when they find no credentials. Here they are always given something,
//! so they ask only if the operator has allowed it.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::path::PathBuf;
use std::sync::Arc;

use async_trait::async_trait;
use object_store::CredentialProvider;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as S3Key};
use object_store::gcp::GoogleCloudStorageBuilder;
use serde_json::Value;

const AWS_KEY: &str = "aws_access_key_id";
const METADATA_SWITCH: &str = "CHUNKEDGRAPH_CLOUD_METADATA";

/// A client's settings. If it has no credentials, the text tells the user how to give it some.
pub(super) type Configured<Builder> = (Builder, Option<String>);

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn may_ask_metadata_server() -> bool {
    let is_off = |value: &str| ["0", "false", "no", "off"].iter().any(|off| value.eq_ignore_ascii_case(off));
    variable(METADATA_SWITCH).is_some_and(|value| !is_off(&value))
}

fn in_home(name: &str) -> Option<PathBuf> {
    Some(PathBuf::from(variable("HOME")?).join(name)).filter(|path| path.exists())
}

/// Returns the path of one of cloud-volume's files of secrets, if it exists.
fn cloud_volume_secret(name: &str) -> Option<PathBuf> {
    match variable("CLOUD_FILES_DIR").or_else(|| variable("CLOUD_VOLUME_DIR")) {
        Some(folder) => Some(PathBuf::from(folder).join("secrets").join(name)).filter(|path| path.exists()),
        None => in_home(&format!(".cloudvolume/secrets/{name}")),
    }
}

fn read_json(path: &PathBuf) -> Option<Value> {
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}

/// Stands in for credentials, and fails with advice whenever a request needs them.
#[derive(Debug)]
struct Missing<Credential>(String, PhantomData<Credential>);

#[async_trait]
impl<Credential: std::fmt::Debug + Send + Sync> CredentialProvider for Missing<Credential> {
    type Credential = Credential;

    async fn get_credential(&self) -> object_store::Result<Arc<Credential>> {
        Err(object_store::Error::Generic { store: "bucket", source: self.0.clone().into() })
    }
}

pub(super) fn google(bucket: &str) -> Configured<GoogleCloudStorageBuilder> {
    let builder = GoogleCloudStorageBuilder::from_env().with_bucket_name(bucket);
    let keys = [
        "SERVICE_ACCOUNT",
        "GOOGLE_SERVICE_ACCOUNT",
        "GOOGLE_SERVICE_ACCOUNT_PATH",
        "GOOGLE_SERVICE_ACCOUNT_KEY",
        "GOOGLE_BEARER_TOKEN",
    ];
    if keys.iter().any(|name| variable(name).is_some()) {
        return (builder, None);
    }
    let file = cloud_volume_secret(&format!("{bucket}-google-secret.json"))
        .or_else(|| variable("GOOGLE_APPLICATION_CREDENTIALS").map(PathBuf::from))
        .or_else(|| cloud_volume_secret("google-secret.json"))
        .or_else(|| in_home(".config/gcloud/application_default_credentials.json"));
    let lack = match file {
        Some(file) => match read_json(&file).as_ref().and_then(|json| json["type"].as_str()) {
            // The library explains what is wrong with a file that cannot be read.
            None | Some("service_account" | "authorized_user") => {
                return (builder.with_application_credentials(file.to_string_lossy()), None);
            }
            Some(kind) => {
                format!("{} holds credentials of the kind {kind}, which cannot be used", file.display())
            }
        },
        None if may_ask_metadata_server() => return (builder, None),
        None => "no Google credentials were found".to_owned(),
    };
    let advice = format!(
        "{lack}: set GOOGLE_APPLICATION_CREDENTIALS to a service account's key, or run `gcloud auth \
         application-default login`, or on Google's machines set {METADATA_SWITCH}=1"
    );
    let missing = Arc::new(Missing(advice.clone(), PhantomData));
    (builder.with_skip_signature(true).with_credentials(missing), Some(advice))
}

/// Returns the settings in one section of an INI file.
fn section(text: &str, name: &str) -> BTreeMap<String, String> {
    let heading = format!("[{name}]");
    let lines = text.lines().map(str::trim).skip_while(|&line| line != heading).skip(1);
    let pairs = lines.take_while(|line| !line.starts_with('[')).filter_map(|line| line.split_once('='));
    pairs.map(|(key, value)| (key.trim().to_lowercase(), value.trim().to_owned())).collect()
}

/// Returns the settings of a profile of the AWS command line, from both of its files.
fn aws_profile(name: &str) -> BTreeMap<String, String> {
    let read = |path_variable, usual| {
        let path = variable(path_variable).map(PathBuf::from).or_else(|| in_home(usual));
        path.and_then(|path| std::fs::read_to_string(path).ok()).unwrap_or_default()
    };
    let heading = if name == "default" { name.to_owned() } else { format!("profile {name}") };
    let mut settings = section(&read("AWS_CONFIG_FILE", ".aws/config"), &heading);
    settings.extend(section(&read("AWS_SHARED_CREDENTIALS_FILE", ".aws/credentials"), name));
    settings
}

fn aws_secret(name: &str) -> BTreeMap<String, String> {
    let json = cloud_volume_secret(name).and_then(|path| read_json(&path)).unwrap_or_default();
    let pairs = json.as_object().into_iter().flatten();
    pairs.filter_map(|(key, value)| Some((key.to_lowercase(), value.as_str()?.to_owned()))).collect()
}

/// Takes the region, the endpoint and, if it is wanted, the key from `settings`, where the builder has none yet.
fn with_defaults(
    mut builder: AmazonS3Builder,
    settings: &BTreeMap<String, String>,
    wants_key: bool,
) -> AmazonS3Builder {
    let mut names = vec![(S3Key::Region, "region"), (S3Key::Region, "aws_default_region")];
    names.push((S3Key::Endpoint, "endpoint_url"));
    // The parts of a key must all come from one place.
    if wants_key && builder.get_config_value(&S3Key::AccessKeyId).is_none() {
        names.push((S3Key::AccessKeyId, AWS_KEY));
        names.push((S3Key::SecretAccessKey, "aws_secret_access_key"));
        names.push((S3Key::Token, "aws_session_token"));
    }
    for (key, name) in names {
        if let (None, Some(value)) = (builder.get_config_value(&key), settings.get(name)) {
            builder = builder.with_config(key, value);
        }
    }
    builder
}

pub(super) fn aws(bucket: &str) -> Configured<AmazonS3Builder> {
    // A profile that is named after a bucket replaces all other settings, so one process can use two services.
    let own_profile = aws_profile(bucket);
    let has_own_profile = own_profile.contains_key(AWS_KEY) || own_profile.contains_key("endpoint_url");
    let has_role =
        !has_own_profile && variable("AWS_WEB_IDENTITY_TOKEN_FILE").and(variable("AWS_ROLE_ARN")).is_some();
    let chosen_profile = variable("AWS_PROFILE").filter(|_| !has_own_profile);
    let builder = if has_own_profile {
        with_defaults(AmazonS3Builder::new(), &own_profile, true)
    } else {
        let mut places = vec![aws_secret(&format!("{bucket}-aws-secret.json"))];
        // Someone who has chosen a profile does not want to act under another key if that profile has none.
        match &chosen_profile {
            Some(name) => places.push(aws_profile(name)),
            None => places.extend([aws_profile("default"), aws_secret("aws-secret.json")]),
        }
        places
            .iter()
            .fold(AmazonS3Builder::from_env(), |builder, place| with_defaults(builder, place, !has_role))
    };
    let builder = builder.with_bucket_name(bucket);
    let may_ask = !has_own_profile && may_ask_metadata_server();
    if builder.get_config_value(&S3Key::AccessKeyId).is_some() || has_role || may_ask {
        return (builder, None);
    }
    let place = chosen_profile.map(|name| format!(" in the profile {name}")).unwrap_or_default();
    let advice = format!(
        "no AWS key was found{place}: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or put them in \
         ~/.aws/credentials, or on Amazon's machines set {METADATA_SWITCH}=1"
    );
    let missing = Arc::new(Missing(advice.clone(), PhantomData));
    (builder.with_skip_signature(true).with_credentials(missing), Some(advice))
}
