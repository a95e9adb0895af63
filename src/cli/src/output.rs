//! Prints results to standard output as text or JSON, and shows progress on a terminal.

use std::io::Write;

use graph::Counts;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};

pub(crate) struct Output {
    json: bool,
}

/// Formats rows of equal length as CSV, without a final line break.
pub(crate) fn csv(rows: impl Iterator<Item = impl IntoIterator<Item = String>>) -> String {
    let mut sheet = csv::Writer::from_writer(Vec::new());
    rows.for_each(|row| sheet.write_record(row).expect("the rows are equally long"));
    String::from_utf8_lossy(&sheet.into_inner().expect("writing to memory works")).trim_end().to_owned()
}

impl Output {
    pub(crate) fn new(json: bool) -> Self {
        Self { json }
    }

    /// Returns a callback that draws a progress bar. The bar is erased when the callback is dropped.
    pub(crate) fn progress(&self) -> impl Fn(&str, u64, u64) + Sync {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left")
            .expect("the template is valid");
        let bar = ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear);
        move |stage, done, total| {
            if bar.message() != stage {
                bar.reset();
                bar.set_length(total);
                bar.set_message(stage.to_owned());
            }
            bar.set_position(done);
        }
    }

    /// Prints `text`, or `value` if `--json` was given.
    pub(crate) fn result(&self, text: &str, value: &Value) {
        self.lazy_result(|| text.to_owned(), || value.clone());
    }

    /// Works like [`Self::result`], but builds only the form that is printed. Use it for large results.
    pub(crate) fn lazy_result(&self, text: impl FnOnce() -> String, value: impl FnOnce() -> Value) {
        // The command has succeeded even if nobody reads its output, so a closed pipe is not an error.
        let _ = writeln!(std::io::stdout(), "{}", if self.json { value().to_string() } else { text() });
    }

    /// Prints rows as CSV with a header, or as a JSON list of objects.
    pub(crate) fn table<const N: usize>(&self, names: [&str; N], rows: impl Iterator<Item = [Value; N]>) {
        let names = names.map(String::from);
        let rows = Vec::from_iter(rows);
        let cell = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        self.lazy_result(
            || csv(std::iter::once(names.clone()).chain(rows.iter().map(|row| row.each_ref().map(cell)))),
            || {
                rows.iter()
                    .map(|row| Value::from_iter(names.iter().cloned().zip(row.iter().cloned())))
                    .collect()
            },
        );
    }

    /// Prints the size of a table, after a `verdict` such as "is ready".
    pub(crate) fn counts(
        &self,
        table: &str,
        verdict: &str,
        Counts { supervoxels, layer2_nodes, roots, .. }: Counts,
    ) {
        self.result(
            &format!("Table {table} {verdict}: {supervoxels} supervoxels, {layer2_nodes} layer-2 nodes, {roots} roots."),
            &json!({"table": table, "supervoxels": supervoxels, "layer2_nodes": layer2_nodes, "roots": roots}),
        );
    }
}
