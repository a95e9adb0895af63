//! Keeps records in bulk files and temporary files. This layer knows nothing about tables or rows.

mod codec;
mod files;
mod jobs;
mod root_list;
mod sorted_file;
mod sorter;
pub(crate) mod spill_map;

pub(crate) use codec::{decode, encode};
pub(crate) use files::AnnotationFiles;
pub(crate) use root_list::RootList;
pub(crate) use sorted_file::{BLOCK_RECORDS, BlockIndexCache, BlockRun, KeyRanges, SortedFile, SortedWriter};
pub(crate) use sorter::Sorter;
