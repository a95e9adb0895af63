import assert from "node:assert/strict";
import { test } from "node:test";
import { load } from "./load.js";

const { gridAroundCentre, gridInPlane, volumeCentre, voxelAt, voxelCentre } = await load("geometry.ts");
const volume = { resolution: [16, 16, 40], offset: [1000, -20, 300], size: [500, 41, 5], rootLayer: 5 };

function isInside(position) {
  return voxelAt(position, volume).every(
    (at, axis) => at >= volume.offset[axis] && at < volume.offset[axis] + volume.size[axis],
  );
}

test("a voxel holds its lower faces but not its upper ones, also below zero", () => {
  assert.deepEqual(voxelAt([16, 31.9, -0.1], volume), [1, 1, -1]);
  assert.deepEqual(voxelCentre([1, 0, -1], volume), [24, 8, -20]);
});

test("the centre of a volume includes its offset", () => {
  assert.deepEqual(voxelAt(volumeCentre(volume), volume), [1250, 0, 302]);
});

test("a grid in a plane varies along that plane only, and stays inside the volume at a corner", () => {
  const corner = voxelCentre(volume.offset, volume);
  for (const [plane, fixedAxis] of Object.entries({ yz: 0, xz: 1, xy: 2 })) {
    const grid = gridInPlane(plane, corner, volume);
    assert.ok(grid.every(isInside));
    const varies = [0, 1, 2].map((axis) => grid.some((position) => position[axis] !== corner[axis]));
    assert.deepEqual(varies, [fixedAxis !== 0, fixedAxis !== 1, fixedAxis !== 2]);
  }
});

test("a grid around the centre starts there, and shrinks to fit a thin volume", () => {
  const [first, second] = gridAroundCentre(volume, 16);
  assert.deepEqual(first, volumeCentre(volume));
  assert.deepEqual(voxelAt(second, volume), [1250 - 16, 0, 302]);
  assert.ok(gridAroundCentre(volume, Infinity).every(isInside));
});
