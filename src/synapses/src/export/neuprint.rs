//! Writes the CSV files from which `neo4j-admin import` builds a neuPrint database.

use std::fs::File;
use std::io::{BufWriter, Write};

use graph::{Progress, Result};
use volume::{Files, VolumeError};

use super::connections::{ConnectionCounter, Degrees};
use crate::anchors::voxel_at;
use crate::error::scratch_failed;
use crate::model::Table;
use crate::query::{Cursor, TableReader, root_pair};
use crate::storage::AnnotationFiles;

const SIDES: [&str; 2] = ["pre", "post"];

/// One of the files, while it is being written to a temporary file.
struct Csv {
    name: &'static str,
    file: BufWriter<File>,
}

impl Csv {
    fn new(files: &AnnotationFiles, name: &'static str, header: &str) -> Result<Self> {
        let mut csv = Self { name, file: BufWriter::new(files.temporary_file()?) };
        csv.line(format_args!("{header}")).map(|()| csv)
    }

    fn line(&mut self, line: std::fmt::Arguments) -> Result<()> {
        writeln!(self.file, "{line}").map_err(scratch_failed)
    }
}

/// Writes all files into `out`, and returns the number of synapses in them.
pub(crate) async fn export_neuprint(
    reader: &TableReader,
    table: &Table,
    out: &Files,
    progress: Progress<'_>,
) -> Result<u64> {
    if !out.list(1).await?.is_empty() {
        return Err(VolumeError::invalid(out, "is not empty").into());
    }
    let graph = reader.graph();
    let sides = table.sides()?;
    let dataset = graph.name();
    let resolution = graph.layout().resolution();
    let csv = |name, header| Csv::new(reader.files(), name, header);
    let mut synapses =
        csv("Synapses", ":ID(Syn-ID),type:string,confidence:float,location:point{srid:9157},:LABEL")?;
    let mut links = csv("Synapse_Connections", ":START_ID(Syn-ID),:END_ID(Syn-ID)")?;
    let mut members = csv("SynapseSet_to_Synapses", ":START_ID(SynSet-ID),:END_ID(Syn-ID)")?;
    let mut cursor = Cursor::scan(reader, table).await?;
    let mut counter = ConnectionCounter::new(reader.files().scratch())?;
    let mut count = 0;
    let total = reader.journal().count(table)?;
    while let Some(rows) = cursor.next().await? {
        progress("writing synapses", count, total);
        for (row, roots) in rows.iter().filter_map(|row| Some((row, root_pair(row, sides)?))) {
            counter.add(row, sides)?;
            count += 1;
            for side in 0..2 {
                let [x, y, z] =
                    voxel_at(sides[side].position(row).unwrap_or_default(), table.resolution(), resolution);
                let node = 2 * count + side as u64;
                let kind = SIDES[side];
                synapses.line(format_args!(
                    "{node},{kind},1.0,\"{{x:{x}, y:{y}, z:{z}}}\",Synapse;{dataset}_Synapse"
                ))?;
                members.line(format_args!("{}_{}_{kind},{node}", roots[side], roots[1 - side]))?;
            }
            links.line(format_args!("{},{}", 2 * count, 2 * count + 1))?;
        }
    }

    let mut connections = csv(
        "Neuron_Connections",
        ":START_ID(Body-ID),weight:int,weightHP:int,:END_ID(Body-ID),roiInfo:string",
    )?;
    let mut sets = csv("SynapseSet", ":ID(SynSet-ID),:LABEL")?;
    let mut owners = csv("Neuron_to_SynapseSet", ":START_ID(Body-ID),:END_ID(SynSet-ID)")?;
    let mut set_links = csv("SynapseSet_to_SynapseSet", ":START_ID(SynSet-ID),:END_ID(SynSet-ID)")?;
    let mut neurons = csv(
        "Neurons",
        ":ID(Body-ID),bodyId:long,pre:int,post:int,downstream:int,upstream:int,roiInfo:string,:LABEL",
    )?;
    let connection = |[pre, post]: [u64; 2], weight| {
        for (own, other, kind) in [(pre, post, SIDES[0]), (post, pre, SIDES[1])] {
            sets.line(format_args!("{own}_{other}_{kind},SynapseSet;{dataset}_SynapseSet"))?;
            owners.line(format_args!("{own},{own}_{other}_{kind}"))?;
        }
        set_links.line(format_args!("{pre}_{post}_pre,{post}_{pre}_post"))?;
        connections.line(format_args!("{pre},{weight},{weight},{post},{{}}"))
    };
    counter.finish(connection, |root, Degrees { synapses: [pre, post], .. }| {
        neurons.line(format_args!(
            "{root},{root},{pre},{post},{pre},{post},{{}},Segment;{dataset}_Segment;Neuron;{dataset}_Neuron"
        ))
    })?;
    let mut meta = csv(
        "Meta",
        "dataset:string,voxelSize:float[],voxelUnits:string,totalPreCount:int,totalPostCount:int,roiInfo:string,:LABEL",
    )?;
    let [x, y, z] = resolution.0;
    meta.line(format_args!("{dataset},{x};{y};{z},nanometers,{count},{count},{{}},Meta;{dataset}_Meta"))?;
    for Csv { name, file } in [synapses, links, members, connections, sets, owners, set_links, neurons, meta]
    {
        out.upload(&format!("Neuprint_{name}.csv"), file.into_inner().map_err(scratch_failed)?).await?;
    }
    Ok(count)
}
