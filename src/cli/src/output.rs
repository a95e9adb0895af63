//! Results on standard output, and progress on a terminal.

use std::io::Write;

use graph::Counts;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};

pub(crate) struct Output {
    json: bool,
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
        // The work is done, even if nobody reads about it.
        let _ = if self.json {
            writeln!(std::io::stdout(), "{value}")
        } else {
            writeln!(std::io::stdout(), "{text}")
        };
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
