//! Copies bulk files.

use volume::{Files, LabelVolume, VolumeError};

use crate::error::Result;
use crate::support::{Progress, Set, counting, in_parallel};

/// Copies a tree of files, several at a time. A file that is stored gzipped stays so, under the name `name.gz`.
///
/// `title` names the stage that is reported to `progress`.
///
/// # Errors
///
/// Fails with [`Error::File`](crate::Error::File) if a file cannot be listed, read or written.
pub async fn copy_files(from: &Files, to: &Files, title: &str, progress: Progress<'_>) -> Result<()> {
    copy_named(from.list(usize::MAX).await?, from, to, title, progress).await
}

/// Copies those files of a tree that `to` lacks, as [`copy_files`] does. Files are written whole or not at all, so
/// this finishes a copy that was interrupted.
///
/// # Errors
///
/// Fails with [`Error::File`](crate::Error::File) if a file cannot be listed, read or written.
pub async fn copy_missing_files(from: &Files, to: &Files, title: &str, progress: Progress<'_>) -> Result<()> {
    let present = Set::from_iter(to.list(usize::MAX).await?);
    let mut names = from.list(usize::MAX).await?;
    names.retain(|name| !present.contains(name) && !present.contains(&format!("{name}.gz")));
    copy_named(names, from, to, title, progress).await
}

async fn copy_named(
    names: Vec<String>,
    from: &Files,
    to: &Files,
    title: &str,
    progress: Progress<'_>,
) -> Result<()> {
    let total = names.len() as u64;
    let copy = |name: String| {
        let from = from.clone();
        let to = to.clone();
        async move {
            let file = from
                .read_encoded(&name)
                .await?
                .ok_or_else(|| VolumeError::invalid(from.join(&name), "is missing"))?;
            to.write(
                &if file.gzipped && !name.ends_with(".gz") { format!("{name}.gz") } else { name },
                file.bytes,
            )
            .await
        }
    };
    Ok(in_parallel(names, copy, counting(progress, title, total)).await?)
}

pub(crate) async fn copy_volume(volume: &LabelVolume, to: &Files, progress: Progress<'_>) -> Result<()> {
    volume.ensure_present().await?;
    for scale in volume.scales() {
        copy_missing_files(
            &volume.files().join(&scale.key),
            &to.join(&scale.key),
            "copying the volume",
            progress,
        )
        .await?;
    }
    Ok(to.write("info", volume.info().to_string().into()).await?)
}
