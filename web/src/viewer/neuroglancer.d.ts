/** The little that we use of Neuroglancer, whose package has no types for it. The browser tests hold us to these. */

declare module "neuroglancer";

declare module "neuroglancer/unstable/ui/default_viewer_setup.js" {
  interface Changing {
    changed: { add(handler: () => void): () => void };
  }
  interface Cell<T> extends Changing {
    value: T;
  }
  interface IdSet extends Changing, Iterable<bigint> {
    add(ids: bigint | bigint[]): void;
    delete(ids: bigint | bigint[]): void;
    clear(): void;
  }
  export interface Segments {
    segmentationGroupState: Cell<{
      visibleSegments: IdSet;
      selectedSegments: IdSet;
      temporaryVisibleSegments: IdSet;
      useTemporaryVisibleSegments: Cell<boolean>;
      useTemporarySegmentEquivalences: Cell<boolean>;
    }>;
    segmentationColorGroupState: Cell<{ segmentColorHash: Changing & { computeCssColor(id: bigint): string } }>;
    segmentSelectionState: {
      hasSelectedSegment: boolean;
      baseValue?: bigint;
      value?: bigint;
      set(value: unknown, hidesZero: boolean): void;
    };
    objectAlpha: Cell<number>;
    layer: { getValueAt(position: Float32Array, pick: { pickedRenderLayer: null }): unknown };
    tempSegmentStatedColors2d: Cell<{ set(id: bigint, colour: bigint): void; clear(): void }>;
    useTempSegmentStatedColors2d: Cell<boolean>;
  }
  interface Layer {
    displayState?: Segments;
    dataSources: { spec: { url: string } }[];
    localAnnotations?: { restoreState(annotations: object[]): void };
    annotationDisplayState: { disablePicking: Cell<boolean> };
    layersChanged: Changing["changed"];
  }
  export interface Viewer {
    layerManager: { managedLayers: { name: string; layer: Layer | null }[]; layersChanged: Changing["changed"] };
    mouseState: {
      position: Float32Array;
      unsnappedPosition: Float32Array;
      pickedAnnotationId?: string;
      updateUnconditionally(): boolean;
    };
    coordinateSpace: Cell<{ scales: Float64Array }>;
    position: Cell<Float32Array>;
    layout: { toJSON(): unknown; restoreState(layout: string): void };
    state: { toJSON(): object };
  }
  export function setupDefaultViewer(options: { target: HTMLElement } & Record<string, unknown>): Viewer;
}
