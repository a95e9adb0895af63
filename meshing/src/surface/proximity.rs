//! Finds the vertices that are too far from a simplified surface.

use std::array::from_fn;

use super::mesh::{Surface, bounds_of};

type Point = [f32; 3];

/// Limits the memory of the search grid when the distance is small.
const MAX_CELLS_PER_AXIS: f32 = 128.0;

fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

fn dot(a: Point, b: Point) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// A triangle with its normal worked out once, for many distance tests.
struct Facet {
    corners: [Point; 3],
    /// The normal has length one, or zero if the triangle has no area.
    normal: Point,
}

impl Facet {
    fn new(corners: [Point; 3]) -> Self {
        let [x, y, z] = cross(minus(corners[1], corners[0]), minus(corners[2], corners[0]));
        let scale = (x * x + y * y + z * z).max(f32::MIN_POSITIVE).sqrt().recip();
        Self { corners, normal: [x * scale, y * scale, z * scale] }
    }

    fn is_within(&self, distance: f32, of: Point) -> bool {
        let [a, b, c] = self.corners;
        let squared_to = |corner| dot(minus(of, corner), minus(of, corner));
        if squared_to(a).min(squared_to(b)).min(squared_to(c)) <= distance * distance {
            return true;
        }
        let height = dot(minus(of, a), self.normal);
        if height.abs() > distance {
            return false;
        }
        // If the point is not directly above or below the triangle, the nearest place is on a side that the
        // point lies beyond.
        let mut is_over = true;
        for (from, to) in [(a, b), (b, c), (c, a)] {
            let side = minus(to, from);
            let offset = minus(of, from);
            if dot(cross(side, offset), self.normal) <= 0.0 {
                let along = (dot(offset, side) / dot(side, side)).clamp(0.0, 1.0);
                let gap = minus(offset, [side[0] * along, side[1] * along, side[2] * along]);
                if dot(gap, gap) <= distance * distance {
                    return true;
                }
                is_over = false;
            }
        }
        is_over
    }
}

/// A search grid of cubic cells. Each cell lists the triangles whose bounding boxes overlap it.
struct Grid {
    origin: Point,
    cells_per_nm: f32,
    shape: [usize; 3],
    /// The list of cell `n` is `triangles[first[n]..first[n + 1]]`.
    first: Vec<u32>,
    triangles: Vec<u32>,
}

impl Grid {
    fn cell_of(&self, point: Point) -> [usize; 3] {
        from_fn(|axis| {
            (((point[axis] - self.origin[axis]) * self.cells_per_nm) as u32 as usize)
                .min(self.shape[axis] - 1)
        })
    }

    fn number_of(&self, [x, y, z]: [usize; 3]) -> usize {
        x + self.shape[0] * (y + self.shape[1] * z)
    }

    /// Tells whether any triangle of a cell passes `is_hit`. That triangle moves to the front of the list,
    /// because it will probably be near the next point too.
    fn has_hit(&mut self, cell: usize, is_hit: impl Fn(&u32) -> bool) -> bool {
        let triangles = &mut self.triangles[self.first[cell] as usize..self.first[cell + 1] as usize];
        triangles.iter().position(is_hit).map(|hit| triangles.swap(0, hit)).is_some()
    }

    fn cells_in(&self, corners: [Point; 2]) -> impl Iterator<Item = usize> + use<> {
        let [low, high] = corners.map(|corner| self.cell_of(corner));
        let [width, height, _] = self.shape;
        (low[2]..=high[2]).flat_map(move |z| {
            (low[1]..=high[1])
                .flat_map(move |y| (low[0]..=high[0]).map(move |x| x + width * (y + height * z)))
        })
    }

    fn new([low, high]: [Point; 2], smallest_cell: f32, facets: &[Facet]) -> Self {
        let extent = minus(high, low);
        let cells_per_nm =
            extent.iter().fold(smallest_cell, |cell, side| cell.max(side / MAX_CELLS_PER_AXIS)).recip();
        let shape = extent.map(|side| (side * cells_per_nm) as usize + 1);
        let mut grid = Self {
            origin: low,
            cells_per_nm,
            shape,
            first: vec![0; shape.iter().product::<usize>() + 1],
            triangles: Vec::new(),
        };
        let mut entries = Vec::new();
        for (facet, triangle) in facets.iter().zip(0..) {
            grid.cells_in(bounds_of(&facet.corners)).for_each(|cell| entries.push((cell as u32, triangle)));
        }
        entries.iter().for_each(|&(cell, _)| grid.first[cell as usize] += 1);
        for cell in 1..grid.first.len() {
            grid.first[cell] += grid.first[cell - 1];
        }
        grid.triangles.resize(entries.len(), 0);
        for (cell, triangle) in entries {
            grid.first[cell as usize] -= 1;
            grid.triangles[grid.first[cell as usize] as usize] = triangle;
        }
        grid
    }
}

impl Surface {
    /// Returns those of `vertices` that are farther than `distance` from all of `triangles`. Both are given
    /// as indices into this surface's vertices.
    pub(super) fn far_from(
        &self,
        triangles: &[[u32; 3]],
        distance: f32,
        vertices: impl Iterator<Item = usize>,
    ) -> Vec<usize> {
        let facets: Vec<Facet> = triangles
            .iter()
            .map(|corners| Facet::new(corners.map(|corner| self.vertices[corner as usize])))
            .collect();
        let mut grid = Grid::new(self.bounds(), 2.0 * distance, &facets);
        let is_far = |&vertex: &usize| {
            let point = self.vertices[vertex];
            let is_hit = |&triangle: &u32| facets[triangle as usize].is_within(distance, point);
            !grid.has_hit(grid.number_of(grid.cell_of(point)), is_hit)
                && !grid
                    .cells_in([point.map(|at| at - distance), point.map(|at| at + distance)])
                    .any(|cell| grid.has_hit(cell, is_hit))
        };
        vertices.filter(is_far).collect()
    }
}
