//! TEASAR (Sato et al., 2000): join the farthest site that the tree does not yet account for, until none is left.

use std::ops::Range;

use foldhash::HashMap;
use graph::{Error, Result};

use super::Soma;
use super::flood::{Flood, Space};
use super::tree::{SOMA, Skeleton, Vertex};
use crate::points::{Index, distance};

/// A vertex accounts for all within the reach and this many of its radii.
const RADII_REACHED: f32 = 1.5;

/// A skeleton, with the vertex of each site that is on it or in the cell body.
pub(super) struct Traced {
    pub(super) skeleton: Skeleton,
    pub(super) vertex_of: HashMap<u32, u32>,
}

struct Tracer<'a, S> {
    space: &'a S,
    reach: f32,
    search: Flood<'a, S>,
    /// Starts below zero at each vertex, and stops at zero.
    cover: Flood<'a, S>,
    is_done: Vec<bool>,
    vertices: Vec<Vertex>,
    vertex_of: HashMap<u32, u32>,
    edges: Vec<[u32; 2]>,
    /// The vertices of each tree.
    trees: Vec<Range<usize>>,
}

impl<S: Space> Tracer<'_, S> {
    /// The sites that are connected to one, nearest first.
    fn around(&mut self, site: u32) -> Vec<u32> {
        self.search.forget();
        self.search.start_at(site, 0.0);
        self.search.spread().collect()
    }

    fn add_vertex(&mut self, site: u32) -> u32 {
        let number = self.vertices.len() as u32;
        let radius = self.space.radius(site);
        self.vertices.push(Vertex {
            position: self.space.position(site),
            radius,
            parent: None,
            compartment: 0,
        });
        self.vertex_of.insert(site, number);
        self.cover.start_at(site, -(self.reach + RADII_REACHED * radius));
        number
    }

    /// Thin places cost more, so that the way keeps to the middle at any thickness.
    fn add_branch(&mut self, tip: u32) {
        let space = self.space;
        self.search.forget();
        self.search.start_at(tip, 0.0);
        let mut found = std::iter::from_fn(|| self.search.next(|site| space.radius(site).powi(-2)));
        let mut site =
            found.find(|site| self.vertex_of.contains_key(site)).expect("the tip is connected to the tree");
        let mut parent = self.vertex_of[&site];
        while let Some(next) = self.search.came_from(site) {
            let child = self.add_vertex(next);
            self.edges.push([parent, child]);
            (site, parent) = (next, child);
        }
    }

    /// The last vertex is the tree's root, and stands for the site `root`.
    fn grow_tree(&mut self, root: u32) {
        let first = self.vertices.len() - 1;
        for site in self.around(root).into_iter().rev() {
            self.is_done[site as usize] = true;
            self.cover.spread().for_each(drop);
            if !self.cover.has_reached(site) {
                self.add_branch(site);
            }
        }
        self.trees.push(first..self.vertices.len());
    }

    /// One vertex stands for all sites within the soma's radius.
    fn grow_from_soma(&mut self, Soma { position, radius_nm }: Soma) -> Result<()> {
        let gaps = || self.space.sites().map(|site| (site, distance(self.space.position(site), position.0)));
        let (nearest, gap) = gaps().min_by(|a, b| a.1.total_cmp(&b.1)).expect("a space has sites");
        if gap > f64::from(radius_nm + self.reach) {
            return Err(Error::Refused(format!(
                "the soma point is {gap:.0} nm from the neuron, which is beyond its radius: give it in nanometres"
            )));
        }
        for (site, _) in gaps().filter(|&(site, gap)| site == nearest || gap <= f64::from(radius_nm)) {
            self.vertex_of.insert(site, 0);
            self.cover.start_at(site, -self.reach);
        }
        self.vertices.push(Vertex {
            position: position.0,
            radius: radius_nm,
            parent: None,
            compartment: SOMA,
        });
        self.grow_tree(nearest);
        Ok(())
    }

    /// Merges leave gaps between voxels. The shortest links that make one tree span them.
    fn link_trees(&mut self) {
        let positions = Vec::from_iter(self.vertices.iter().map(|vertex| vertex.position));
        let mut waiting = Vec::from_iter(self.trees.drain(..).map(|tree| (tree, f64::INFINITY, [0; 2])));
        let mut joined = waiting.swap_remove(0).0;
        while !waiting.is_empty() {
            let index = Index::new(&positions[joined.clone()]);
            for (tree, least, link) in &mut waiting {
                for vertex in tree.clone() {
                    let (other, gap) = index.nearest(&positions[vertex]);
                    if gap < *least {
                        (*least, *link) = (gap, [(joined.start + other) as u32, vertex as u32]);
                    }
                }
            }
            let closest = (0..waiting.len()).min_by(|&a, &b| waiting[a].1.total_cmp(&waiting[b].1));
            let (tree, _, link) = waiting.swap_remove(closest.expect("a tree is waiting"));
            self.edges.push(link);
            joined = tree;
        }
    }
}

/// Parts of fewer sites than `dust` are left out, unless there is no larger one. The space has a site.
pub(super) fn trace(space: &impl Space, reach: f32, soma: Option<Soma>, dust: usize) -> Result<Traced> {
    let mut tracer = Tracer {
        space,
        reach,
        search: Flood::new(space, f32::INFINITY),
        cover: Flood::new(space, 0.0),
        is_done: vec![false; space.size()],
        vertices: Vec::new(),
        vertex_of: HashMap::default(),
        edges: Vec::new(),
        trees: Vec::new(),
    };
    if let Some(soma) = soma {
        tracer.grow_from_soma(soma)?;
    }
    let mut parts = Vec::new();
    for site in space.sites() {
        if !tracer.is_done[site as usize] {
            let part = tracer.around(site);
            part.iter().for_each(|&site| tracer.is_done[site as usize] = true);
            let in_soma = part.iter().find(|site| tracer.vertex_of.contains_key(site));
            parts.push((part.len(), in_soma.copied(), part[part.len() - 1]));
        }
    }
    parts.sort_by_key(|part| (part.1.is_none(), std::cmp::Reverse(part.0)));
    for (size, in_soma, end) in parts {
        if let Some(site) = in_soma {
            // Its branches end at the soma's vertex, so they belong to the first tree.
            tracer.grow_tree(site);
            tracer.trees = std::iter::once(0..tracer.vertices.len()).collect();
        } else if size >= dust || tracer.trees.is_empty() {
            tracer.add_vertex(end);
            tracer.grow_tree(end);
        }
    }
    tracer.link_trees();
    let (skeleton, places) = Skeleton::from_edges(&tracer.vertices, &tracer.edges, &[0]);
    tracer.vertex_of.values_mut().for_each(|vertex| *vertex = places[*vertex as usize]);
    Ok(Traced { skeleton, vertex_of: tracer.vertex_of })
}
