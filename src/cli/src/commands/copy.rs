//! `chunkedgraph copy`, `backup` and `restore` all copy a table between stores, since a backup is an ordinary
//! data folder.

use accounts::Accounts;
use anyhow::{Result, bail};
use meshing::MeshService;
use serde_json::json;
use store::BigtableAddress;
use synapses::Annotations;

use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("target").required(true).multiple(true))]
pub(crate) struct Copy {
    /// The name of the table to copy
    table: String,
    /// The folder or bucket for the copy's files [default: the same as --data]
    #[arg(long, value_name = "DIR", group = "target")]
    to_data: Option<String>,
    /// The Bigtable instance for the copy's graph [default: the embedded database in the copy's folder]
    #[arg(long, value_name = "bigtable://PROJECT/INSTANCE", group = "target")]
    to_store: Option<BigtableAddress>,
    /// The name of the new table [default: the name of the original]
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    volume: VolumeChoice,
}

#[derive(clap::Args)]
pub(crate) struct Backup {
    /// The name of the table to back up
    table: String,
    /// The folder to write the backup to. It must not hold a backup of this table yet
    #[arg(value_name = "DIR")]
    folder: String,
    #[command(flatten)]
    volume: VolumeChoice,
}

#[derive(clap::Args)]
pub(crate) struct Restore {
    /// The folder that holds the backup
    #[arg(value_name = "DIR")]
    folder: String,
    /// The table to restore, if the backup holds several
    table: Option<String>,
    /// The name of the restored table [default: its name in the backup]
    #[arg(long)]
    name: Option<String>,
}

#[derive(clap::Args, Default)]
struct VolumeChoice {
    /// Whether to also copy a supervoxel volume that is stored outside the table [default: true, unless the
    /// volume is in a bucket]
    #[arg(long, value_name = "true|false")]
    with_volume: Option<bool>,
}

impl Copy {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let target = storage.other_location(self.to_data, self.to_store);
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
            (&storage.other_location(Some(self.folder), None), &self.table),
            &self.volume,
            output,
        )
        .await
    }
}

impl Restore {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let backup = storage.other_location(Some(self.folder.clone()), None);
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

/// Copies a table with its annotations, its meshes and the user accounts. Each side is a store and a table's
/// name.
async fn copy(
    (from, table): (&Storage, &str),
    (to, name): (&Storage, &str),
    volume: &VolumeChoice,
    output: &Output,
) -> Result<()> {
    let (source, annotations) = from.table_with_annotations(table).await?;
    let progress = output.progress();
    let annotations = annotations.snapshot().await?;
    let with_volume = volume.with_volume.unwrap_or(source.volume().files().is_local());
    let mesher = MeshService::new(0).mesher(&source).await?;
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
