/** Finds a section in which both sides of a contact can be seen. */

import type { Id, Vector } from "../api";
import type { Table } from "../table";
import { mapped, middleOf, type Volume } from "./opening";

export type Plane = "xy" | "xz" | "yz";

const STEPS = [-8, -6, -4, -2, 0, 2, 4, 6, 8];
/** Images are sharpest in xy, so that is kept if this many samples there fall on each side. */
const ENOUGH_SAMPLES = 6;

function samples(plane: Plane, at: Vector, volume: Volume): Vector[] {
  const { resolution, offset, size } = volume;
  const voxel = (step: Vector): Vector =>
    mapped(at, (nm, axis) =>
      Math.min(Math.max(Math.floor(nm / resolution[axis]) + step[axis], offset[axis]), offset[axis] + size[axis] - 1),
    );
  const step = (a: number, b: number): Vector => (plane === "xy" ? [a, b, 0] : plane === "xz" ? [a, 0, b] : [0, a, b]);
  return STEPS.flatMap((a) => STEPS.map((b) => middleOf(voxel(step(a, b)), volume)));
}

/** The sides are lists of nodes of one layer. */
export async function clearestPlane(
  table: Table,
  volume: Volume,
  at: Vector,
  sides: Id[][],
  layer: number,
): Promise<Plane> {
  let best: [Plane, number] = ["xy", 0];
  for (const plane of ["xy", "xz", "yz"] as const) {
    if (best[1] >= ENOUGH_SAMPLES) break;
    const nodes = await table.nodesAt(samples(plane, at, volume), layer);
    const seen = Math.min(...sides.map((side) => nodes.filter((node) => side.includes(node)).length));
    if (seen > best[1]) best = [plane, seen];
  }
  return best[0];
}
