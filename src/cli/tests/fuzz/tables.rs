//! Fuzzes the text files that users bring, such as skeletons and tables of synapses.

use analysis::Skeleton;
use analysis::nblast::Scoring;
use graph::UserId;
use ingest::{Ingest, Start};
use synapses::{Annotations, ImportOptions};
use volume::Files;

use crate::parser::{Parser, RUNTIME};
use crate::records::{Site, TABLE, options_for};
use crate::volumes;

pub(crate) fn skeletons() -> Parser {
    let swc =
        "# A cell\n1 1 0 0 0 5.5 -1\n2 3 10 0 0 1 1\n4 3 20 5 0 1 2\n3 3 20 -5 1e1 1 2\n9 0 1 1 1 1 -1\n";
    Parser::new(vec![swc.into()], |_, bytes| {
        Skeleton::from_swc(bytes, None).map(|skeleton| skeleton.swc_lines()).is_ok()
    })
}

pub(crate) fn score_matrices() -> Parser {
    let matrix = "\"\",\"(0,0.5]\",\"(0.5,1]\"\n\"(0,2]\",9.5,11.4\n\"(2,40]\",1,2\n\"(40,500]\",-9,-10\n";
    Parser::new(vec![matrix.into()], |_, bytes| Scoring::from_csv(bytes).is_ok())
}

pub(crate) fn agglomeration_tables() -> Parser {
    let table = "Export\nsupervoxel;body\n1;7\n2;7.0\n3;8\n";
    let files = [("bodies.csv", table.into()), ("labels.npy", volumes::npy())];
    Parser::of_files(&files, |folder, _| {
        Ingest::open(options_for(folder, Some("bodies.csv")), &Files::in_memory()).is_ok()
    })
}

pub(crate) fn cell_bodies() -> Parser {
    let mut affinities = volumes::npy();
    let shape = b"(3,5,9,4) ";
    let at = affinities.iter().position(|&byte| byte == b'(').unwrap();
    affinities[at..][..shape.len()].copy_from_slice(shape);
    let files = [("somas.csv", "id,pt_position\n1,\"[1, 2, 3]\"\n2,[3 2 3]\n".into()), ("a.npy", affinities)];
    Parser::of_files(&files, |folder, _| {
        let mut options = options_for(folder, None);
        options.start =
            Start::Affinities { location: folder.join("a.npy").display().to_string(), is_x_first: false };
        options.somas = Some(folder.join("somas.csv"));
        Ingest::open(options, &Files::in_memory()).is_ok()
    })
}

pub(crate) fn synapse_tables() -> Parser {
    let site = Site::new();
    let files = [
        (
            "a.csv",
            "id,pre_x,pre_y,pre_z,post_x,post_y,post_z,nt,score\n1,1,1,1,9,1,1,gaba,0.5\n7,5,2,2,3,2,2,\"a,b\",\n",
        ),
        ("b.tsv", "pre_pt_position\tpost_pt_position\tsize\n[1 1 1]\t[9, 1, 1]\t1,5\n(5,2,2)\t[3 2 2]\t2\n"),
        (
            "c.json",
            r#"[{"id": 4, "location_pre": [10, 10, 10], "location_post": [20, 20, 90], "score": 2.5, "is": true}]"#,
        ),
    ].map(|(name, text)| (name, text.into()));
    Parser::of_files(&files, move |folder, name| {
        RUNTIME.block_on(async {
            let catalog = site.copy(|_, _| None).await;
            let tables = Annotations::new(catalog.clone(), Some(folder.into()))
                .of(&catalog.open(TABLE).await.unwrap());
            tables
                .import(UserId(1), &folder.join(name), &ImportOptions::default(), &|_, _, _| ())
                .await
                .is_ok()
        })
    })
}
