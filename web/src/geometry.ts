/** Converts between voxels and positions in nanometres, and lays out grids of positions in a volume. */

export type Vector = [number, number, number];
export type Plane = "xy" | "xz" | "yz";

/** The extent of a table's segmentation, at its finest scale. */
export interface Volume {
  /** This is the size of a voxel in nanometres. The offset and the size are in voxels. */
  resolution: Vector;
  offset: Vector;
  size: Vector;
  /** This is the top layer of the table's graph, which holds the roots. */
  rootLayer: number;
}

const PLANE_GRID_STEPS = [-8, -6, -4, -2, 0, 2, 4, 6, 8];
const CENTRE_GRID_STEPS = [0, -1, 1, -2, 2, -3, 3];

export function mapVector(vector: Vector, transform: (value: number, axis: 0 | 1 | 2) => number): Vector {
  return [transform(vector[0], 0), transform(vector[1], 1), transform(vector[2], 2)];
}

/** Returns the voxel that contains a position in nanometres. */
export function voxelAt(position: Vector, volume: Volume): Vector {
  return mapVector(position, (value, axis) => Math.floor(value / volume.resolution[axis]));
}

/** Returns the centre of a voxel, in nanometres. */
export function voxelCentre(voxel: Vector, volume: Volume): Vector {
  return mapVector(voxel, (value, axis) => (value + 0.5) * volume.resolution[axis]);
}

/** Returns the centre of the voxel in the middle of the volume, in nanometres. */
export function volumeCentre(volume: Volume): Vector {
  const voxel = mapVector(volume.offset, (start, axis) => start + Math.floor(volume.size[axis] / 2));
  return voxelCentre(voxel, volume);
}

function clampToVolume(voxel: Vector, { offset, size }: Volume): Vector {
  return mapVector(voxel, (value, axis) => Math.min(Math.max(value, offset[axis]), offset[axis] + size[axis] - 1));
}

/** Returns a small square grid of positions that lies in a plane around `centre`, and inside the volume. */
export function gridInPlane(plane: Plane, centre: Vector, volume: Volume): Vector[] {
  const centreVoxel = voxelAt(centre, volume);
  const position = (a: number, b: number): Vector => {
    const step: Vector = plane === "xy" ? [a, b, 0] : plane === "xz" ? [a, 0, b] : [0, a, b];
    const voxel = mapVector(centreVoxel, (value, axis) => value + step[axis]);
    return voxelCentre(clampToVolume(voxel, volume), volume);
  };
  return PLANE_GRID_STEPS.flatMap((a) => PLANE_GRID_STEPS.map((b) => position(a, b)));
}

/**
 * Returns a 3D grid of positions, which starts with the centre of the volume.
 * They are `maxSpacing` voxels apart, or closer if the grid would not fit in the volume otherwise.
 */
export function gridAroundCentre(volume: Volume, maxSpacing: number): Vector[] {
  const steps = CENTRE_GRID_STEPS;
  const centre = volumeCentre(volume);
  const spacing = mapVector(
    volume.size,
    (side, axis) => Math.min(maxSpacing, Math.floor(side / steps.length)) * volume.resolution[axis],
  );
  const grid = steps.flatMap((z) => steps.flatMap((y) => steps.map((x): Vector => [x, y, z])));
  return grid.map((step) => mapVector(step, (count, axis) => centre[axis] + count * spacing[axis]));
}
