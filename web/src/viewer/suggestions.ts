/** Fetches the server's suggested edits and shows one in the scene, for both the review and the guide. */

import { SUPERVOXEL_LAYER, type Table } from "../api/table";
import type { Id, Schemas, Suggestion } from "../api/types";
import { mapVector, type Volume, voxelAt } from "../geometry";
import type { SplitSides } from "./marks";
import { findClearestPlane } from "./sampling";
import type { Scene } from "./scene";
import type { NeuronSelection } from "./selection";

/** A suggestion that the scene is showing. Only a split has sides. */
export interface ShownSuggestion {
  suggestion: Suggestion;
  sides?: SplitSides;
}

/** The sides of a suggested split are coloured up to this distance from the contact. */
const COLOURED_RADIUS_VOXELS = 256;
const PAGE_SIZE = 10;

/** Fetches the best suggestions for one root, or for one block of the table. */
export function fetchSuggestions(
  table: Table,
  kind: Suggestion["kind"],
  scope: { root_id?: Id; block?: number },
): Promise<Schemas["Suggestions"]> {
  return table.get("suggestions", { kind, ...scope, limit: PAGE_SIZE, with_parts: true });
}

async function fetchSides(suggestion: Suggestion, root: Id, table: Table, volume: Volume): Promise<SplitSides> {
  const voxel = voxelAt(suggestion.position_nm, volume);
  const starts = mapVector(voxel, (value, axis) => Math.max(volume.offset[axis], value - COLOURED_RADIUS_VOXELS));
  const bounds = voxel.map((value, axis) => `${starts[axis]}-${value + COLOURED_RADIUS_VOXELS}`).join("_");
  const nearby = await table.leaves(root, { bounds });
  const smallerSide = new Set(suggestion.part);
  return [nearby.filter((id) => smallerSide.has(id)), nearby.filter((id) => !smallerSide.has(id))];
}

/** Selects the suggestion's neurons, moves to the contact, and chooses a plane in which both sides are visible. */
export async function showSuggestion(
  suggestion: Suggestion,
  table: Table,
  scene: Scene,
  selection: NeuronSelection,
): Promise<ShownSuggestion> {
  const { kind, root_ids: roots, position_nm: position } = suggestion;
  const volume = scene.volume;
  selection.showOnly(roots);
  scene.goTo(position);
  const sides = kind === "split" && roots[0] ? await fetchSides(suggestion, roots[0], table, volume) : undefined;
  const layer = sides ? SUPERVOXEL_LAYER : volume.rootLayer;
  scene.setPlane(await findClearestPlane(table, volume, position, sides ?? roots.map((root) => [root]), layer));
  return { suggestion, sides };
}
