//! `chunkedgraph copy`, `backup`, `restore` and `fork`. A backup is a data folder of its own.

use accounts::{ANONYMOUS, Accounts};
use anyhow::{Result, bail};
use graph::Timestamp;
use meshing::Library;
use serde_json::json;
use store::BigtableAddress;
use synapses::Annotations;

use crate::{Output, Storage, values};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("target").required(true).multiple(true))]
pub(crate) struct Copy {
    /// The table
    table: String,
    /// The folder or bucket of the copy [default: that of --data]
    #[arg(long, value_name = "DIR", group = "target")]
    to_data: Option<String>,
    /// The Bigtable of the copy [default: the embedded store of its folder]
    #[arg(long, value_name = "bigtable://PROJECT/INSTANCE", group = "target")]
    to_store: Option<BigtableAddress>,
    /// The name of the copy [default: the same]
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    volume: VolumeChoice,
}

#[derive(clap::Args)]
pub(crate) struct Backup {
    /// The table
    table: String,
    /// A folder that has no backup of this table yet
    #[arg(value_name = "DIR")]
    folder: String,
    #[command(flatten)]
    volume: VolumeChoice,
}

#[derive(clap::Args)]
pub(crate) struct Restore {
    /// The folder of the backup
    #[arg(value_name = "DIR")]
    folder: String,
    /// Which of its tables, if it has several
    table: Option<String>,
    /// The name to give it [default: the same]
    #[arg(long)]
    name: Option<String>,
}

#[derive(clap::Args)]
pub(crate) struct Fork {
    /// The table
    table: String,
    /// The name of the sandbox
    #[arg(long)]
    name: String,
    /// The moment that it starts from: seconds since 1970, or ISO 8601 [default: now]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    at: Option<Timestamp>,
}

#[derive(clap::Args, Default)]
struct VolumeChoice {
    /// Whether to copy a supervoxel volume that the table only refers to [default: unless it is in a bucket]
    #[arg(long, value_name = "true|false")]
    with_volume: Option<bool>,
}

impl Copy {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let target = storage.elsewhere(self.to_data, self.to_store);
        copy(
            (storage, &self.table),
            (&target, self.name.as_ref().unwrap_or(&self.table)),
            &self.volume,
            output,
        )
        .await
    }
}

impl Backup {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        copy(
            (storage, &self.table),
            (&storage.elsewhere(Some(self.folder), None), &self.table),
            &self.volume,
            output,
        )
        .await
    }
}

impl Restore {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let backup = storage.elsewhere(Some(self.folder.clone()), None);
        let table = match (self.table, &*backup.table_names().await?) {
            (Some(table), _) => table,
            (None, [only]) => only.clone(),
            (None, []) => bail!("{} holds no finished backup", self.folder),
            (None, several) => bail!("{} holds the tables {}: name one", self.folder, several.join(", ")),
        };
        copy(
            (&backup, &table),
            (storage, self.name.as_ref().unwrap_or(&table)),
            &VolumeChoice::default(),
            output,
        )
        .await
    }
}

impl Fork {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let (_, annotations) = storage.annotated(&self.table).await?;
        let name = self.name;
        let at = annotations
            .fork(&storage.catalog().await?, &name, ANONYMOUS, self.at.unwrap_or(Timestamp::MAX))
            .await?;
        output.result(
            &format!("Table {name} is a sandbox of {}.", self.table),
            &json!({"table": name, "timestamp": at.seconds()}),
        );
        Ok(())
    }
}

async fn copy(
    (from, table): (&Storage, &str),
    (to, name): (&Storage, &str),
    volume: &VolumeChoice,
    output: &Output,
) -> Result<()> {
    let (source, annotations) = from.annotated(table).await?;
    let progress = output.progress();
    let annotations = annotations.snapshot().await?;
    let with_volume = volume.with_volume.unwrap_or(source.volume().files().is_local());
    let mesher = Library::new(0).mesher(&source).await?;
    let accounts = Accounts::new(from.catalog().await?);
    let target = to.catalog().await?;
    let add_the_rest = async |copy| {
        annotations.copy_to(&Annotations::new(target.clone(), None).of(&copy), &progress).await?;
        mesher.copy_to(copy, &progress).await?;
        accounts.copy_to(&Accounts::new(target.clone())).await
    };
    let copied = target.copy(name, &source, with_volume, add_the_rest, &progress).await?;
    drop(progress);
    let operations = copied.operations;
    let seconds = copied.at.seconds();
    output.result(
        &format!("Table {name} is ready in {to}, with {operations} edits."),
        &json!({"table": name, "operations": operations, "timestamp": seconds}),
    );
    Ok(())
}
