//! Copies the files of a release to another folder.

use graph::Result;
use volume::{Files, VolumeError};

use super::files::{MANIFEST, size_and_hash};
use crate::error::scratch_failed;
use crate::model::{Release, ReleaseFile};
use crate::storage::AnnotationFiles;

/// Fails if `folder` has a manifest, and so holds a complete release.
pub(crate) async fn ensure_no_release_in(folder: &Files) -> Result<()> {
    folder
        .read(MANIFEST)
        .await?
        .map_or(Ok(()), |_| Err(VolumeError::invalid(folder, "holds a release already").into()))
}

/// Copies each file after checking its size and hash. The manifest comes last, so it marks a complete
/// copy.
pub(crate) async fn export_release(files: &AnnotationFiles, release: &Release, to: &Files) -> Result<()> {
    let from = files.folder(release.folder());
    for ReleaseFile { name, bytes, sha256, .. } in &release.files {
        let mut file = files.temporary_file()?;
        from.download(name, &mut file).await?;
        if size_and_hash(&mut file).map_err(scratch_failed)? != (*bytes, sha256.clone()) {
            return Err(VolumeError::invalid(from.join(name), "is damaged").into());
        }
        to.upload(name, file).await?;
    }
    Ok(())
}
