/** All that we do to Neuroglancer. Positions are in nanometres. */

import "neuroglancer";
import { effect, signal } from "@preact/signals";
import { type Segments, setupDefaultViewer, type Viewer } from "neuroglancer/unstable/ui/default_viewer_setup.js";
import type { Id, Vector } from "../api";
import { MARKS_LAYER, tableIn, type Volume } from "./opening";
import type { Plane } from "./plane";

export const COLOURS = {
  orange: "#ff9d3c",
  blue: "#4aa8ff",
  path: "#ffffff",
  input: "#5fe0c0",
  output: "#ff7ab8",
  tip: "#ffe14a",
};

export interface Mark {
  at: Vector;
  /** Makes it a line. */
  to?: Vector;
  colour: keyof typeof COLOURS;
  size: number;
}

/** What is under the mouse. In 3D the node is a root, and in 2D a supervoxel. */
export interface Pick {
  node: Id;
  at: Vector;
  /** Its root, if that is shown. */
  root?: Id;
}

/** The supervoxels that are orange, and those that are blue. */
export type Sides = [Id[], Id[]];

/** A press that moves further is a drag. */
const CLICK_PIXELS = 4;
/** Marks lie inside the meshes, which are this opaque while there are any. */
const SEE_THROUGH = 0.55;

function packed(colour: string): bigint {
  const [red, green, blue] = [1, 3, 5].map((at) => colour.slice(at, at + 2));
  return BigInt(`0x70${blue}${green}${red}`);
}

export class Scene {
  /** The roots that are shown. */
  readonly roots = signal<Id[]>([]);
  private readonly viewer: Viewer;
  /** Layers are made anew whenever a state is loaded. */
  private readonly segments = signal<Segments | undefined>(undefined);
  private readonly annotations = signal<{ restoreState(annotations: object[]): void } | undefined>(undefined);

  constructor(
    private readonly target: HTMLElement,
    table: string,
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
      const ours = layers.find(
        ({ layer }) => layer?.displayState && layer.dataSources.some(({ spec }) => tableIn(spec.url) === table),
      );
      this.segments.value = ours?.layer?.displayState;
      const marks = layers.find(({ name }) => name === MARKS_LAYER)?.layer;
      this.annotations.value = marks?.localAnnotations;
      if (marks?.localAnnotations) marks.annotationDisplayState.disablePicking.value = true;
    };
    this.viewer.layerManager.layersChanged.add(findLayers);
    findLayers();
    effect(() => {
      const visible = this.segments.value?.segmentationGroupState.value.visibleSegments;
      // A supervoxel is listed for a moment, until Neuroglancer has found its root.
      const read = (): void =>
        void (this.roots.value = [...(visible ?? [])].filter((id) => Number(id >> 56n) === volume.layers).map(String));
      read();
      return visible?.changed.add(read);
    });
  }

  /** Hides and shows roots. The new ones come first, so that the view is never empty between. */
  change(gone: Id[], added: Id[]): void {
    const group = this.segments.peek()?.segmentationGroupState.value;
    const removed = gone.filter((id) => !added.includes(id)).map(BigInt);
    for (const set of group ? [group.selectedSegments, group.visibleSegments] : []) {
      set.add(added.map(BigInt));
      set.delete(removed);
    }
  }

  showOnly(roots: Id[]): void {
    this.change(this.roots.peek(), roots);
  }

  colourOf(root: Id): string | undefined {
    return this.segments.value?.segmentationColorGroupState.value.segmentColorHash.computeCssColor(BigInt(root));
  }

  private nanometresPerUnit(axis: number): number {
    return (this.viewer.coordinateSpace.value.scales[axis] ?? 1e-9) * 1e9;
  }

  private inNanometres(position: Float32Array): Vector {
    return [0, 1, 2].map((axis) => (position[axis] ?? 0) * this.nanometresPerUnit(axis)) as Vector;
  }

  get centre(): Vector {
    return this.inNanometres(this.viewer.position.value);
  }

  goTo(at: Vector): void {
    this.viewer.position.value = this.viewer.position.value.map((old, axis) =>
      at[axis] === undefined ? old : at[axis] / this.nanometresPerUnit(axis),
    );
  }

  /** A layout with more or fewer sections than one is left as it is. */
  turnTo(plane: Plane): void {
    const [now, wanted] = [this.viewer.layout.toJSON(), `${plane}-3d`];
    if (typeof now === "string" && now.endsWith("-3d") && now !== wanted) this.viewer.layout.restoreState(wanted);
  }

  state(): string {
    return JSON.stringify(this.viewer.state.toJSON(), (_, value: unknown) =>
      typeof value === "bigint" ? String(value) : value,
    );
  }

  /** Keeps these drawn. */
  draw(marks: () => Mark[]): void {
    effect(() => {
      const annotations = marks().map(({ at, to, colour, size }, index) => ({
        ...(to ? { type: "line", pointA: at, pointB: to } : { type: "point", point: at }),
        id: String(index),
        props: [COLOURS[colour], size],
      }));
      this.annotations.value?.restoreState(annotations);
      const opacity = this.segments.value?.objectAlpha;
      // Any other value is the user's own.
      if (opacity?.value === 1 || opacity?.value === SEE_THROUGH)
        opacity.value = annotations.length > 0 ? SEE_THROUGH : 1;
    });
  }

  /** While there are sides, the sections show them in place of the roots. */
  paint(sides: () => Sides | undefined): void {
    effect(() => {
      const [segments, painted] = [this.segments.value, sides()];
      if (!segments) return;
      const [group, colours] = [segments.segmentationGroupState.value, segments.tempSegmentStatedColors2d.value];
      group.temporaryVisibleSegments.clear();
      colours.clear();
      if (painted) {
        group.temporaryVisibleSegments.add([...this.roots.value, ...painted.flat()].map(BigInt));
        painted.forEach((side, index) => {
          const colour = packed(index === 0 ? COLOURS.orange : COLOURS.blue);
          side.forEach((id) => colours.set(BigInt(id), colour));
        });
      }
      for (const cell of [
        group.useTemporaryVisibleSegments,
        group.useTemporarySegmentEquivalences,
        segments.useTempSegmentStatedColors2d,
      ]) {
        cell.value = painted !== undefined;
      }
    });
  }

  private pick(event: Event): Pick | undefined {
    const isInPanel = event.target instanceof Element && event.target.matches(".neuroglancer-rendered-data-panel");
    const [mouse, segments] = [this.viewer.mouseState, this.segments.peek()];
    if (!isInPanel || !segments || !mouse.updateUnconditionally()) return undefined;
    // In a section the mouse snaps to a mark nearby, which may be in the next cell.
    const isSnapped = mouse.pickedAnnotationId !== undefined;
    const position = isSnapped ? mouse.unsnappedPosition : mouse.position;
    if (isSnapped)
      segments.segmentSelectionState.set(segments.layer.getValueAt(position, { pickedRenderLayer: null }), true);
    const { hasSelectedSegment, baseValue, value } = segments.segmentSelectionState;
    if (!hasSelectedSegment || !baseValue) return undefined;
    const root = this.roots.peek().find((root) => root === String(value));
    return { node: String(baseValue), at: this.inNanometres(position), root };
  }

  onClick(handler: (pick: Pick) => void): void {
    const press = (down: PointerEvent): void => {
      const pick = down.button === 0 ? this.pick(down) : undefined;
      const release = (up: PointerEvent): void => {
        if (pick && Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) <= CLICK_PIXELS) handler(pick);
      };
      addEventListener("pointerup", release, { capture: true, once: true });
    };
    this.target.addEventListener("pointerdown", press, true);
  }

  /** If the handler returns true, Neuroglancer does not select. */
  onDoubleClick(handler: (pick: Pick) => boolean): void {
    const intercept = (event: MouseEvent): void => {
      const pick = this.pick(event);
      if (pick && handler(pick)) event.stopPropagation();
    };
    this.target.addEventListener("dblclick", intercept, true);
  }
}
