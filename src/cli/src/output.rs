//! Results on standard output, and progress on a terminal.

use std::io::Write;

use graph::Counts;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};

pub(crate) struct Output {
    json: bool,
}

pub(crate) fn csv(rows: impl Iterator<Item = impl IntoIterator<Item = String>>) -> String {
    let mut sheet = csv::Writer::from_writer(Vec::new());
    rows.for_each(|row| sheet.write_record(row).expect("the rows are equally long"));
    String::from_utf8_lossy(&sheet.into_inner().expect("writing to memory works")).trim_end().to_owned()
}

impl Output {
    pub(crate) fn new(json: bool) -> Self {
        Self { json }
    }

    /// A bar that goes away when this is dropped.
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

    pub(crate) fn result(&self, text: &str, value: &Value) {
        self.either(|| text.to_owned(), || value.clone());
    }

    /// For a result that is too large to make in both forms.
    pub(crate) fn either(&self, text: impl FnOnce() -> String, value: impl FnOnce() -> Value) {
        // The work is done, even if nobody reads about it.
        let _ = writeln!(std::io::stdout(), "{}", if self.json { value().to_string() } else { text() });
    }

    /// CSV, or a list of objects.
    pub(crate) fn table<const N: usize>(&self, names: [&str; N], rows: impl Iterator<Item = [Value; N]>) {
        let names = names.map(String::from);
        let rows = Vec::from_iter(rows);
        let cell = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        self.either(
            || csv(std::iter::once(names.clone()).chain(rows.iter().map(|row| row.each_ref().map(cell)))),
            || {
                rows.iter()
                    .map(|row| Value::from_iter(names.iter().cloned().zip(row.iter().cloned())))
                    .collect()
            },
        );
    }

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
