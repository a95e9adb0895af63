/** Asks the server about the segmentation in order to choose what the viewer should look at. */

import { BACKGROUND, type Table } from "../api/table";
import type { Id } from "../api/types";
import { gridAroundCentre, gridInPlane, type Plane, type Vector, type Volume, volumeCentre } from "../geometry";

/** A plane is good enough once this many of its samples fall on each side of the contact. */
const ENOUGH_SAMPLES = 6;

/**
 * Returns the root that most positions of a grid fall in, and a position inside it. It tries a fine grid at the
 * centre of the volume, and then a coarse grid over all of it. If both find only background, it returns no root.
 */
export async function findCentralNeuron(table: Table, volume: Volume): Promise<{ roots: Id[]; position: Vector }> {
  const centre = volumeCentre(volume);
  for (const maxSpacing of [16, Infinity]) {
    const positions = gridAroundCentre(volume, maxSpacing);
    const roots = await table.nodesAt(positions);
    const counts = new Map<Id, number>();
    for (const root of roots) {
      if (root !== BACKGROUND) counts.set(root, (counts.get(root) ?? 0) + 1);
    }
    const best = [...counts].sort((a, b) => b[1] - a[1])[0]?.[0];
    if (best) return { roots: [best], position: positions[roots.indexOf(best)] ?? centre };
  }
  return { roots: [], position: centre };
}

/** Returns some position on the surface of a root, in nanometres. */
export async function findPointOn(table: Table, volume: Volume, root: Id): Promise<Vector> {
  const centre = volumeCentre(volume);
  const l2Nodes = await table.leaves(root, { stop_layer: 2 });
  const [supervoxel = root] = await table.leaves(l2Nodes[Math.floor(l2Nodes.length / 2)] ?? root);
  // The path from a supervoxel to itself has a single position, which is on its L2 node.
  const end: [Id, ...Vector] = [supervoxel, ...centre];
  const [position = centre] = await table.findPath([end, end]);
  return position;
}

/**
 * Finds a plane through `position` in which both sides of a contact can be seen. Each side lists nodes of the
 * given layer. The xy plane is tried first, because the images are sharpest in it.
 */
export async function findClearestPlane(
  table: Table,
  volume: Volume,
  position: Vector,
  sides: Id[][],
  layer: number,
): Promise<Plane> {
  let bestPlane: Plane = "xy";
  let bestCount = 0;
  for (const plane of ["xy", "xz", "yz"] as const) {
    if (bestCount >= ENOUGH_SAMPLES) break;
    const nodes = await table.nodesAt(gridInPlane(plane, position, volume), layer);
    const count = Math.min(...sides.map((side) => nodes.filter((node) => side.includes(node)).length));
    if (count > bestCount) {
      bestPlane = plane;
      bestCount = count;
    }
  }
  return bestPlane;
}
