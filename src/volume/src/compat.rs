//! The earlier names of items that were renamed or moved, so that programs which use them still compile.

use bytes::Bytes;

use crate::{ArrayOptions, Files, Pyramid, Result, VoxelBox};

/// The earlier name of [`ArrayOptions`].
#[deprecated(note = "use `ArrayOptions`")]
pub type Opening = ArrayOptions;

/// Whether a line or a cell starts with a spreadsheet's error value, such as `#N/A`.
#[deprecated(note = "use `text::is_comment` or `text::without_comment`")]
pub fn starts_with_error(text: &str) -> bool {
    crate::text::starts_with_error_value(text)
}

impl Files {
    /// The earlier name of [`Self::read_part`].
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, is missing, or ends at or before `start`.
    #[deprecated(note = "use `read_part`")]
    pub async fn read_piece(&self, name: &str, start: u64) -> Result<(Bytes, u64)> {
        self.read_part(name, start).await
    }
}

impl Pyramid {
    /// The earlier name of [`Self::downsample`].
    ///
    /// # Errors
    ///
    /// Fails if the finer scale cannot be read or the chunk cannot be written.
    #[deprecated(note = "use `downsample`")]
    pub fn shrink(&self, level: usize, chunk: VoxelBox) -> Result<()> {
        self.downsample(level, chunk)
    }
}
