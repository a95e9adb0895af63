/** Builds the state that Neuroglancer starts with. */

import { serverUrl } from "../api/client";
import type { Table } from "../api/table";
import { mapVector, type Vector, type Volume, voxelCentre } from "../geometry";
import type { ViewerState } from "./links";
import { MARKS_LAYER } from "./marks";
import { findCentralNeuron, findPointOn } from "./sampling";

/** Writes a voxel size in nanometres in the form that Neuroglancer expects. */
function dimensions([x, y, z]: Vector): object {
  return { x: [x / 1e9, "m"], y: [y / 1e9, "m"], z: [z / 1e9, "m"] };
}

/** Builds a state for a link that has none. It shows the query's `roots`, or else a neuron near the centre. */
export async function buildInitialState(table: Table, volume: Volume, query: URLSearchParams): Promise<ViewerState> {
  const requested = query.get("roots")?.split(",");
  const voxel = query.get("at")?.split(",").map(Number) as Vector | undefined;
  const { roots, position } = requested?.[0]
    ? {
        roots: requested,
        position: voxel ? voxelCentre(voxel, volume) : await findPointOn(table, volume, requested[0]),
      }
    : await findCentralNeuron(table, volume);
  const hasImage = (await table.datastack()).aligned_volume.image_source !== null;
  const imageLayer = { type: "image", name: "image", source: `precomputed://${serverUrl}/image/${table.name}` };
  const segmentationLayer = {
    type: "segmentation",
    name: "neurons",
    source: `graphene://${serverUrl}/segmentation/table/${table.name}`,
    segments: roots,
    // Without an image, the unselected supervoxels are shown faintly, so that the user can see the surroundings.
    ...(hasImage ? { selectedAlpha: 0.35 } : { selectedAlpha: 0.7, notSelectedAlpha: 0.15 }),
  };
  const finestResolution = Math.min(...volume.resolution);
  const longestSide = Math.max(
    ...mapVector(volume.size, (side, axis) => (side * volume.resolution[axis]) / finestResolution),
  );
  const state = {
    dimensions: dimensions(volume.resolution),
    position: mapVector(position, (value, axis) => value / volume.resolution[axis]),
    crossSectionScale: Math.min(0.5, longestSide / 1000),
    projectionScale: Math.min(20_000, longestSide * 1.6),
    projectionOrientation: [-0.2, 0.3, 0.06, 0.93],
    layout: "xy-3d",
    showSlices: false,
    showAxisLines: false,
    showDefaultAnnotations: false,
    crossSectionBackgroundColor: "#0d0f13",
    projectionBackgroundColor: "#0d0f13",
    layers: hasImage ? [imageLayer, segmentationLayer] : [segmentationLayer],
  };
  return state;
}

/** Adds an empty layer for the app's marks, and puts the state in the URL, where Neuroglancer looks for it. */
export function writeStateToUrl(state: ViewerState, table: Table): void {
  const marksLayer = {
    type: "annotation",
    name: MARKS_LAYER,
    source: { url: "local://annotations", transform: { outputDimensions: dimensions([1, 1, 1]) } },
    annotationProperties: [
      { id: "colour", type: "rgb" },
      { id: "size", type: "float32" },
    ],
    shader: "void main() { setColor(prop_colour()); setPointMarkerSize(prop_size()); setLineWidth(prop_size()); }",
  };
  const layers = [...(state.layers ?? []).filter((layer) => layer.name !== MARKS_LAYER), marksLayer];
  history.replaceState(null, "", `?table=${table.name}#!${encodeURIComponent(JSON.stringify({ ...state, layers }))}`);
}
