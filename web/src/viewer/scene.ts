/** Wraps Neuroglancer, whose interface is not stable, so that no other file calls it. Positions are in nanometres. */

import "neuroglancer";
import { effect, signal } from "@preact/signals";
import {
  type SegmentationDisplayState,
  setupDefaultViewer,
  type Viewer,
} from "neuroglancer/unstable/ui/default_viewer_setup.js";
import type { Id } from "../api/types";
import type { Plane, Vector, Volume } from "../geometry";
import { tableNameIn, type ViewerState } from "./links";
import { COLOURS, type Mark, MARKS_LAYER, type SplitSides } from "./marks";

/** What was under the mouse when the user clicked. */
export interface Click {
  /** This is a supervoxel for a click in a section, and a root for a click in the 3D view. */
  node: Id;
  position: Vector;
  /** This is the node's root, if the scene is showing that root. */
  visibleRoot?: Id;
}

/** If the mouse moves further than this while its button is down, the user is dragging and not clicking. */
const MAX_CLICK_PIXELS = 4;
/** Marks lie inside the meshes, so the meshes are translucent while there are any marks. */
const MESH_OPACITY_WITH_MARKS = 0.55;

/** Converts `#rrggbb` to a translucent colour in Neuroglancer's format, which is alpha, blue, green and red. */
function packColour(colour: string): bigint {
  const red = colour.slice(1, 3);
  const green = colour.slice(3, 5);
  const blue = colour.slice(5, 7);
  return BigInt(`0x70${blue}${green}${red}`);
}

/** The top 8 bits of a node's id are its layer. */
function layerOf(id: bigint): number {
  return Number(id >> 56n);
}

export class Scene {
  /** These are the roots that Neuroglancer is showing. */
  readonly roots = signal<Id[]>([]);
  private readonly viewer: Viewer;
  /** These two are signals because Neuroglancer creates its layers again whenever it loads a state. */
  private readonly segments = signal<SegmentationDisplayState | undefined>(undefined);
  private readonly annotations = signal<{ restoreState(annotations: object[]): void } | undefined>(undefined);

  constructor(
    private readonly target: HTMLElement,
    tableName: string,
    readonly volume: Volume,
  ) {
    this.viewer = setupDefaultViewer({
      target,
      showLayerDialog: false,
      resetStateWhenEmpty: false,
      showLayerHoverValues: false,
    });
    const findLayers = (): void => {
      const layers = this.viewer.layerManager.managedLayers;
      const segmentation = layers.find(
        ({ layer }) => layer?.displayState && layer.dataSources.some(({ spec }) => tableNameIn(spec.url) === tableName),
      );
      this.segments.value = segmentation?.layer?.displayState;
      const marks = layers.find(({ name }) => name === MARKS_LAYER)?.layer;
      this.annotations.value = marks?.localAnnotations;
      if (marks?.localAnnotations) marks.annotationDisplayState.disablePicking.value = true;
    };
    this.viewer.layerManager.layersChanged.add(findLayers);
    findLayers();
    effect(() => {
      const visible = this.segments.value?.segmentationGroupState.value.visibleSegments;
      // Neuroglancer lists a selected supervoxel for a moment, until it has found the root.
      const read = (): void => {
        this.roots.value = [...(visible ?? [])].filter((id) => layerOf(id) === volume.rootLayer).map(String);
      };
      read();
      return visible?.changed.add(read);
    });
  }

  /** Shows the added roots before it hides the removed ones, so that the view is never empty in between. */
  replaceRoots(removed: Id[], added: Id[]): void {
    const group = this.segments.peek()?.segmentationGroupState.value;
    const hidden = removed.filter((id) => !added.includes(id)).map(BigInt);
    for (const set of group ? [group.selectedSegments, group.visibleSegments] : []) {
      set.add(added.map(BigInt));
      set.delete(hidden);
    }
  }

  showOnly(roots: Id[]): void {
    this.replaceRoots(this.roots.peek(), roots);
  }

  colourOf(root: Id): string | undefined {
    return this.segments.value?.segmentationColorGroupState.value.segmentColorHash.computeCssColor(BigInt(root));
  }

  private nanometresPerUnit(axis: number): number {
    return (this.viewer.coordinateSpace.value.scales[axis] ?? 1e-9) * 1e9;
  }

  private toNanometres(position: Float32Array): Vector {
    return [0, 1, 2].map((axis) => (position[axis] ?? 0) * this.nanometresPerUnit(axis)) as Vector;
  }

  get centre(): Vector {
    return this.toNanometres(this.viewer.position.value);
  }

  goTo(position: Vector): void {
    this.viewer.position.value = this.viewer.position.value.map((old, axis) =>
      position[axis] === undefined ? old : position[axis] / this.nanometresPerUnit(axis),
    );
  }

  /** Shows another plane beside the 3D view. If the user has chosen a different layout, that is left alone. */
  setPlane(plane: Plane): void {
    const current = this.viewer.layout.toJSON();
    const wanted = `${plane}-3d`;
    if (typeof current === "string" && current.endsWith("-3d") && current !== wanted)
      this.viewer.layout.restoreState(wanted);
  }

  /** Returns Neuroglancer's state as plain JSON, in which ids are strings. */
  state(): ViewerState {
    const text = JSON.stringify(this.viewer.state.toJSON(), (_, value: unknown) =>
      typeof value === "bigint" ? String(value) : value,
    );
    return JSON.parse(text) as ViewerState;
  }

  /** Draws the marks, and draws them again whenever a signal that the function reads changes. */
  drawMarks(marks: () => Mark[]): void {
    effect(() => {
      const annotations = marks().map(({ position, lineEnd, colour, size }, index) => ({
        ...(lineEnd ? { type: "line", pointA: position, pointB: lineEnd } : { type: "point", point: position }),
        id: String(index),
        props: [COLOURS[colour], size],
      }));
      this.annotations.value?.restoreState(annotations);
      const opacity = this.segments.value?.objectAlpha;
      // Any other opacity was set by the user, and is left alone.
      if (opacity?.value === 1 || opacity?.value === MESH_OPACITY_WITH_MARKS)
        opacity.value = annotations.length > 0 ? MESH_OPACITY_WITH_MARKS : 1;
    });
  }

  /** Whenever the function returns the sides of a split, the sections show those in orange and blue. */
  paintSides(sides: () => SplitSides | undefined): void {
    effect(() => {
      const segments = this.segments.value;
      const painted = sides();
      if (!segments) return;
      const group = segments.segmentationGroupState.value;
      const colours = segments.tempSegmentStatedColors2d.value;
      group.temporaryVisibleSegments.clear();
      colours.clear();
      if (painted) {
        group.temporaryVisibleSegments.add([...this.roots.value, ...painted.flat()].map(BigInt));
        painted.forEach((side, index) => {
          const colour = packColour(index === 0 ? COLOURS.orange : COLOURS.blue);
          side.forEach((id) => colours.set(BigInt(id), colour));
        });
      }
      for (const flag of [
        group.useTemporaryVisibleSegments,
        group.useTemporarySegmentEquivalences,
        segments.useTempSegmentStatedColors2d,
      ]) {
        flag.value = painted !== undefined;
      }
    });
  }

  private readClick(event: Event): Click | undefined {
    const isInPanel = event.target instanceof Element && event.target.matches(".neuroglancer-rendered-data-panel");
    const mouse = this.viewer.mouseState;
    const segments = this.segments.peek();
    if (!isInPanel || !segments || !mouse.updateUnconditionally()) return undefined;
    // Neuroglancer snaps the mouse to a nearby mark, which may lie in another cell, so the real position is used.
    const isSnapped = mouse.pickedAnnotationId !== undefined;
    const position = isSnapped ? mouse.unsnappedPosition : mouse.position;
    if (isSnapped)
      segments.segmentSelectionState.set(segments.layer.getValueAt(position, { pickedRenderLayer: null }), true);
    const { hasSelectedSegment, baseValue, value } = segments.segmentSelectionState;
    if (!hasSelectedSegment || !baseValue) return undefined;
    const visibleRoot = this.roots.peek().find((root) => root === String(value));
    return { node: String(baseValue), position: this.toNanometres(position), visibleRoot };
  }

  onClick(handler: (click: Click) => void): void {
    const press = (down: PointerEvent): void => {
      const click = down.button === 0 ? this.readClick(down) : undefined;
      const release = (up: PointerEvent): void => {
        if (click && Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) <= MAX_CLICK_PIXELS)
          handler(click);
      };
      addEventListener("pointerup", release, { capture: true, once: true });
    };
    this.target.addEventListener("pointerdown", press, true);
  }

  /** If the handler returns true, the double click does not reach Neuroglancer, which would select a segment. */
  onDoubleClick(handler: (click: Click) => boolean): void {
    const intercept = (event: MouseEvent): void => {
      const click = this.readClick(event);
      if (click && handler(click)) event.stopPropagation();
    };
    this.target.addEventListener("dblclick", intercept, true);
  }
}
