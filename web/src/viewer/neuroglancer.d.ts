/**
 * Declares the parts of Neuroglancer that the app uses, because its package has no types for them.
 * The compiler cannot check these against Neuroglancer, so only the browser tests do.
 */

declare module "neuroglancer";

declare module "neuroglancer/unstable/ui/default_viewer_setup.js" {
  interface Observable {
    changed: { add(handler: () => void): () => void };
  }
  interface Watchable<T> extends Observable {
    value: T;
  }
  interface IdSet extends Observable, Iterable<bigint> {
    add(ids: bigint | bigint[]): void;
    delete(ids: bigint | bigint[]): void;
    clear(): void;
  }
  export interface SegmentationDisplayState {
    segmentationGroupState: Watchable<{
      visibleSegments: IdSet;
      selectedSegments: IdSet;
      temporaryVisibleSegments: IdSet;
      useTemporaryVisibleSegments: Watchable<boolean>;
      useTemporarySegmentEquivalences: Watchable<boolean>;
    }>;
    segmentationColorGroupState: Watchable<{ segmentColorHash: Observable & { computeCssColor(id: bigint): string } }>;
    segmentSelectionState: {
      hasSelectedSegment: boolean;
      baseValue?: bigint;
      value?: bigint;
      set(value: unknown, hidesZero: boolean): void;
    };
    objectAlpha: Watchable<number>;
    layer: { getValueAt(position: Float32Array, pick: { pickedRenderLayer: null }): unknown };
    tempSegmentStatedColors2d: Watchable<{ set(id: bigint, colour: bigint): void; clear(): void }>;
    useTempSegmentStatedColors2d: Watchable<boolean>;
  }
  interface Layer {
    displayState?: SegmentationDisplayState;
    dataSources: { spec: { url: string } }[];
    localAnnotations?: { restoreState(annotations: object[]): void };
    annotationDisplayState: { disablePicking: Watchable<boolean> };
    layersChanged: Observable["changed"];
  }
  export interface Viewer {
    layerManager: { managedLayers: { name: string; layer: Layer | null }[]; layersChanged: Observable["changed"] };
    mouseState: {
      position: Float32Array;
      unsnappedPosition: Float32Array;
      pickedAnnotationId?: string;
      updateUnconditionally(): boolean;
    };
    coordinateSpace: Watchable<{ scales: Float64Array }>;
    position: Watchable<Float32Array>;
    layout: { toJSON(): unknown; restoreState(layout: string): void };
    state: { toJSON(): object };
  }
  export function setupDefaultViewer(options: { target: HTMLElement } & Record<string, unknown>): Viewer;
}
