//! Traces a skeleton with TEASAR (Sato et al., 2000).
//!
//! Each vertex covers the sites around it. The farthest site that is not covered yet is joined to the tree by
//! a new branch, until all are covered.

use std::ops::Range;

use foldhash::HashMap;
use graph::{Error, Result};

use super::dijkstra::{Dijkstra, Space};
use super::options::Soma;
use super::tree::{SOMA, Skeleton, Vertex};
use crate::points::{PointIndex, distance};

/// A vertex covers the sites within the reach plus this many times its own radius.
const COVERED_RADII: f32 = 1.5;

/// A skeleton, with the vertex for each site that lies on it or inside the cell body.
pub(super) struct Traced {
    pub(super) skeleton: Skeleton,
    pub(super) vertex_of: HashMap<u32, u32>,
}

struct Tracer<'a, S> {
    space: &'a S,
    reach: f32,
    search: Dijkstra<'a, S>,
    /// Finds the covered sites. It starts at each vertex with minus the distance that the vertex covers, and
    /// stops at a cost of zero.
    cover: Dijkstra<'a, S>,
    is_done: Vec<bool>,
    vertices: Vec<Vertex>,
    vertex_of: HashMap<u32, u32>,
    edges: Vec<[u32; 2]>,
    /// The range of `vertices` that belongs to each separate tree.
    trees: Vec<Range<usize>>,
}

impl<S: Space> Tracer<'_, S> {
    /// Lists the sites that are connected to `site`, nearest first.
    fn component_of(&mut self, site: u32) -> Vec<u32> {
        self.search.reset();
        self.search.start_at(site, 0.0);
        self.search.settle_all().collect()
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
        self.cover.start_at(site, -(self.reach + COVERED_RADII * radius));
        number
    }

    /// Joins `tip` to the tree by the cheapest path. Sites near the surface cost more, so the path keeps to
    /// the middle of the neurite at any thickness.
    fn add_branch(&mut self, tip: u32) {
        let space = self.space;
        self.search.reset();
        self.search.start_at(tip, 0.0);
        let mut found = std::iter::from_fn(|| self.search.next(|site| space.radius(site).powi(-2)));
        let mut site =
            found.find(|site| self.vertex_of.contains_key(site)).expect("the tip is connected to the tree");
        let mut parent = self.vertex_of[&site];
        while let Some(next) = self.search.came_from(site) {
            let child = self.add_vertex(next);
            self.edges.push([parent, child]);
            site = next;
            parent = child;
        }
    }

    /// Adds branches until the component of the site `root` is covered. The caller must just have added the
    /// vertex for that site.
    fn grow_tree(&mut self, root: u32) {
        let first = self.vertices.len() - 1;
        for site in self.component_of(root).into_iter().rev() {
            self.is_done[site as usize] = true;
            self.cover.settle_all().for_each(drop);
            if !self.cover.has_reached(site) {
                self.add_branch(site);
            }
        }
        self.trees.push(first..self.vertices.len());
    }

    /// Grows the first tree from a single vertex that stands for all sites within the soma's radius.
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

    /// Joins the separate trees into one by the shortest links. A neuron has several if a proofreader has
    /// merged parts whose voxels do not touch.
    fn link_trees(&mut self) {
        let positions = Vec::from_iter(self.vertices.iter().map(|vertex| vertex.position));
        let mut waiting = Vec::from_iter(self.trees.drain(..).map(|tree| (tree, f64::INFINITY, [0; 2])));
        let mut joined = waiting.swap_remove(0).0;
        while !waiting.is_empty() {
            let index = PointIndex::new(&positions[joined.clone()]);
            for (tree, least, link) in &mut waiting {
                for vertex in tree.clone() {
                    let (other, gap) = index.nearest(&positions[vertex]);
                    if gap < *least {
                        *least = gap;
                        *link = [(joined.start + other) as u32, vertex as u32];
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

/// Traces the skeleton of a space, which must have at least one site.
///
/// Components with fewer than `min_component_sites` are left out, unless the skeleton would otherwise be
/// empty.
pub(super) fn trace(
    space: &impl Space,
    reach: f32,
    soma: Option<Soma>,
    min_component_sites: usize,
) -> Result<Traced> {
    let mut tracer = Tracer {
        space,
        reach,
        search: Dijkstra::new(space, f32::INFINITY),
        cover: Dijkstra::new(space, 0.0),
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
            let part = tracer.component_of(site);
            part.iter().for_each(|&site| tracer.is_done[site as usize] = true);
            let in_soma = part.iter().find(|site| tracer.vertex_of.contains_key(site));
            parts.push((part.len(), in_soma.copied(), part[part.len() - 1]));
        }
    }
    parts.sort_by_key(|part| (part.1.is_none(), std::cmp::Reverse(part.0)));
    for (size, in_soma, end) in parts {
        if let Some(site) = in_soma {
            // This component touches the soma, so its branches end at the soma's vertex and belong to the
            // first tree.
            tracer.grow_tree(site);
            tracer.trees = std::iter::once(0..tracer.vertices.len()).collect();
        } else if size >= min_component_sites || tracer.trees.is_empty() {
            tracer.add_vertex(end);
            tracer.grow_tree(end);
        }
    }
    tracer.link_trees();
    let (skeleton, new_indices) = Skeleton::from_edges(&tracer.vertices, &tracer.edges, &[0]);
    tracer.vertex_of.values_mut().for_each(|vertex| *vertex = new_indices[*vertex as usize]);
    Ok(Traced { skeleton, vertex_of: tracer.vertex_of })
}
