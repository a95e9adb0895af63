/** What the viewer shows first: the state that its address holds or names, or else a neuron of the table. */

import { ask, type Id, server, type Vector } from "../api";
import type { Table } from "../table";

export const MARKS_LAYER = "marks";

export interface Volume {
  resolution: Vector;
  offset: Vector;
  size: Vector;
  /** Roots are of this layer. */
  layers: number;
}

export interface State {
  layers?: { name?: string; source?: unknown }[];
}

export function mapped(vector: Vector, change: (value: number, axis: 0 | 1 | 2) => number): Vector {
  return [change(vector[0], 0), change(vector[1], 1), change(vector[2], 2)];
}

export function middleOf(voxel: Vector, volume: Volume): Vector {
  return mapped(voxel, (at, axis) => (at + 0.5) * volume.resolution[axis]);
}

export function centreOf(volume: Volume): Vector {
  return middleOf(
    mapped(volume.offset, (at, axis) => at + Math.floor(volume.size[axis] / 2)),
    volume,
  );
}

/** The table of ours that some text names as a source. */
export function tableIn(text: string): string | undefined {
  return /^[\w.-]+/.exec(text.split(`${server}/segmentation/table/`)[1] ?? "")?.[0];
}

export async function loadVolume(table: Table): Promise<Volume> {
  type Info = { scales: [{ resolution: Vector; voxel_offset: Vector; size: Vector }]; graph: { n_layers: number } };
  const { scales, graph } = await ask<Info>("GET", `/segmentation/table/${table.name}/info`);
  return {
    resolution: scales[0].resolution,
    offset: scales[0].voxel_offset,
    size: scales[0].size,
    layers: graph.n_layers,
  };
}

/** Links that CAVEclient builds ask for a login popup, which our own pages do not need. */
function withoutPopup(text: string): string {
  return text.replaceAll(`middleauth+${server}`, server);
}

export async function linkedState(query: URLSearchParams): Promise<State | undefined> {
  const [hash, stored] = [withoutPopup(decodeURIComponent(location.hash.slice(2))), `${server}/nglstate/api/v1/`];
  if (hash.startsWith("{")) return JSON.parse(hash) as State;
  const url = hash || withoutPopup(query.get("json_url") ?? "");
  const id = url.startsWith(stored) ? url.slice(stored.length) : query.get("state");
  if (!id) return undefined;
  const state = await ask<State>("GET", `/nglstate/api/v1/${encodeURIComponent(id)}`);
  return JSON.parse(withoutPopup(JSON.stringify(state))) as State;
}

/** The root that most points of a grid fall in: near the volume's centre, or failing that anywhere. */
async function findNeuron(table: Table, volume: Volume): Promise<{ roots: Id[]; at: Vector }> {
  const [centre, steps] = [centreOf(volume), [0, -1, 1, -2, 2, -3, 3]];
  const grid = steps.flatMap((z) => steps.flatMap((y) => steps.map((x): Vector => [x, y, z])));
  for (const widest of [16, Infinity]) {
    const spacing = mapped(
      volume.size,
      (side, axis) => Math.min(widest, Math.floor(side / 7)) * volume.resolution[axis],
    );
    const points = grid.map((step) => mapped(step, (count, axis) => centre[axis] + count * spacing[axis]));
    const [roots, counts] = [await table.nodesAt(points), new Map<Id, number>()];
    roots.filter((root) => root !== "0").forEach((root) => counts.set(root, (counts.get(root) ?? 0) + 1));
    const [best] = [...counts].sort((a, b) => b[1] - a[1]);
    if (best) return { roots: [best[0]], at: points[roots.indexOf(best[0])] ?? centre };
  }
  return { roots: [], at: centre };
}

/** Somewhere on a root's surface. */
export async function pointOn(table: Table, volume: Volume, root: Id): Promise<Vector> {
  const pieces = await table.leaves(root, { stop_layer: 2 });
  const [supervoxel] = await table.leaves(pieces[pieces.length >> 1] ?? root);
  const end = [supervoxel, ...centreOf(volume)];
  const { centroids_list } = await table.post<{ centroids_list: Vector[] }>("graph/find_path", [end, end]);
  return centroids_list[0] ?? centreOf(volume);
}

function dimensions([x, y, z]: Vector): object {
  return { x: [x / 1e9, "m"], y: [y / 1e9, "m"], z: [z / 1e9, "m"] };
}

export async function freshState(table: Table, volume: Volume, query: URLSearchParams): Promise<State> {
  const asked = query.get("roots")?.split(",");
  const voxel = query.get("at")?.split(",").map(Number) as Vector | undefined;
  const { roots, at } = asked?.[0]
    ? { roots: asked, at: voxel ? middleOf(voxel, volume) : await pointOn(table, volume, asked[0]) }
    : await findNeuron(table, volume);
  const stack = await ask<{ aligned_volume: { image_source: string | null } }>(
    "GET",
    `/info/api/v2/datastack/full/${table.name}`,
  );
  const image = { type: "image", name: "image", source: `precomputed://${server}/image/${table.name}` };
  const hasImage = stack.aligned_volume.image_source !== null;
  const neurons = {
    type: "segmentation",
    name: "neurons",
    source: `graphene://${server}/segmentation/table/${table.name}`,
    segments: roots,
    // Without an image, the other supervoxels are all there is to go by.
    ...(hasImage ? { selectedAlpha: 0.35 } : { selectedAlpha: 0.7, notSelectedAlpha: 0.15 }),
  };
  const finest = Math.min(...volume.resolution);
  const longest = Math.max(...mapped(volume.size, (side, axis) => (side * volume.resolution[axis]) / finest));
  const state = {
    dimensions: dimensions(volume.resolution),
    position: mapped(at, (value, axis) => value / volume.resolution[axis]),
    crossSectionScale: Math.min(0.5, longest / 1000),
    projectionScale: Math.min(20_000, longest * 1.6),
    projectionOrientation: [-0.2, 0.3, 0.06, 0.93],
    layout: "xy-3d",
    showSlices: false,
    showAxisLines: false,
    showDefaultAnnotations: false,
    crossSectionBackgroundColor: "#0d0f13",
    projectionBackgroundColor: "#0d0f13",
    layers: hasImage ? [image, neurons] : [neurons],
  };
  return state;
}

/** Puts the state in the address, where Neuroglancer looks for it, with an empty layer for our marks. */
export function adopt(state: State, table: Table): void {
  const marks = {
    type: "annotation",
    name: MARKS_LAYER,
    source: { url: "local://annotations", transform: { outputDimensions: dimensions([1, 1, 1]) } },
    annotationProperties: [
      { id: "colour", type: "rgb" },
      { id: "size", type: "float32" },
    ],
    shader: "void main() { setColor(prop_colour()); setPointMarkerSize(prop_size()); setLineWidth(prop_size()); }",
  };
  const layers = [...(state.layers ?? []).filter((layer) => layer.name !== MARKS_LAYER), marks];
  history.replaceState(null, "", `?table=${table.name}#!${encodeURIComponent(JSON.stringify({ ...state, layers }))}`);
}
