/** Describes the points, lines and colours that the app draws over the data. */

import type { Id } from "../api/types";
import type { Vector } from "../geometry";

/** The marks are drawn in the Neuroglancer annotation layer that has this name. */
export const MARKS_LAYER = "marks";

export const COLOURS = {
  orange: "#ff9d3c",
  blue: "#4aa8ff",
  path: "#ffffff",
  input: "#5fe0c0",
  output: "#ff7ab8",
  tip: "#ffe14a",
};

/** A point, or a line if it has a `lineEnd`. Positions are in nanometres, and the size is in pixels. */
export interface Mark {
  position: Vector;
  lineEnd?: Vector;
  colour: keyof typeof COLOURS;
  size: number;
}

/** The supervoxels on the two sides of a split. */
export type SplitSides = [orange: Id[], blue: Id[]];

export function lineMark(position: Vector, lineEnd: Vector): Mark {
  return { position, lineEnd, colour: "path", size: 2 };
}
