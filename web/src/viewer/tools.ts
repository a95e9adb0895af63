/** Implements the tools for which the user clicks points: merge, split and path. */

import { computed, signal } from "@preact/signals";
import { ApiError, hasStatus } from "../api/client";
import type { Table } from "../api/table";
import type { Id, Schemas } from "../api/types";
import { formatCount } from "../format";
import type { Vector } from "../geometry";
import type { Editor } from "./editor";
import { lineMark, type Mark, type SplitSides } from "./marks";
import { notify } from "./notifications";
import type { Click } from "./scene";
import type { NeuronSelection } from "./selection";

export type Tool = "merge" | "split" | "path";
type Colour = "orange" | "blue";

interface ToolPoint {
  supervoxel: Id;
  /** This is the root that the user saw when they clicked. An edit may have replaced it since. */
  root: Id;
  position: Vector;
  colour: Colour;
}

function toRequestPoint({ supervoxel, position }: ToolPoint): [Id, ...Vector] {
  return [supervoxel, ...position];
}

/** The server's errors speak of sources and sinks, which the user knows as orange and blue points. */
function withColourNames(error: unknown): unknown {
  if (!(error instanceof ApiError)) return error;
  return error.message
    .replace("a source and a sink", "an orange and a blue point")
    .replace("source", "orange")
    .replace("sink", "blue");
}

export class Tools {
  readonly active = signal<Tool | undefined>(undefined);
  /** Every change stores a new array, so a task can tell by identity whether the points changed while it waited. */
  readonly points = signal<ToolPoint[]>([]);
  /** The next point of a split gets this colour. */
  readonly colour = signal<Colour>("orange");
  readonly preview = signal<SplitSides | undefined>(undefined);
  readonly path = signal<Vector[]>([]);
  readonly error = signal<unknown>(undefined);
  readonly canCommit = computed(() =>
    this.active.value === "merge"
      ? this.roots().length === 2
      : this.active.value === "split" && this.preview.value !== undefined,
  );
  readonly marks = computed((): Mark[] => [
    ...this.path.value.slice(1).map((end, index) => lineMark(this.path.value[index] ?? end, end)),
    ...this.points.value.map(({ position, colour }) => ({ position, colour, size: 12 })),
  ]);
  private queue: Promise<void> = Promise.resolve();

  constructor(
    private readonly table: Table,
    private readonly selection: NeuronSelection,
    private readonly editor: Editor,
  ) {}

  /** Switches to a tool, or to none, and drops all points. */
  activate(tool: Tool | undefined): void {
    this.active.value = tool;
    this.colour.value = "orange";
    this.setPoints([]);
  }

  swapColour(): void {
    this.colour.value = this.colour.value === "orange" ? "blue" : "orange";
  }

  private setPoints(points: ToolPoint[]): void {
    this.points.value = points;
    this.path.value = [];
    this.error.value = undefined;
    this.preview.value = undefined;
  }

  private roots(): Id[] {
    return [...new Set(this.points.value.map((point) => point.root))];
  }

  private sourcesAndSinks(): { sources: unknown[]; sinks: unknown[] } {
    const side = (colour: Colour) => this.points.value.filter((point) => point.colour === colour).map(toRequestPoint);
    return { sources: side("orange"), sinks: side("blue") };
  }

  /** Runs tasks one after another, in the order of the clicks. A task is skipped if the tool has changed. */
  private enqueue(task: () => Promise<void>): void {
    const tool = this.active.value;
    this.queue = this.queue.then(async () => {
      if (tool !== this.active.value) return;
      await task().catch((error: unknown) => (this.error.value = withColourNames(error)));
    });
  }

  /** Adds a clicked point. A split takes any number. For a merge or a path, a third click replaces the second. */
  addPoint({ node, position, visibleRoot }: Click): void {
    const tool = this.active.value;
    const splitColour = this.colour.value;
    this.enqueue(async () => {
      const [supervoxel = node] = await this.table.post<Id[]>("supervoxel_lookup", [[node, ...position]]);
      const root = visibleRoot ?? (await this.table.root(supervoxel, this.selection.time.value));
      if (tool !== this.active.value) return;
      const kept = tool === "split" ? this.points.value : this.points.value.slice(0, 1);
      const [first] = kept;
      if (first && tool === "merge" && first.root === root)
        throw new Error("both points are in one neuron: click the other piece");
      if (first && tool !== "merge" && first.root !== root)
        throw new Error("that is another neuron: click the same one as before");
      const colour = tool === "split" ? splitColour : first ? "blue" : "orange";
      if (!visibleRoot && this.selection.time.value === undefined) this.selection.add([root]);
      await this.updatePoints([...kept, { supervoxel, root, position, colour }]);
    });
  }

  removeLastPoint(): void {
    this.enqueue(() => this.updatePoints(this.points.value.slice(0, -1)));
  }

  /** Sets the points. Once there are points of both colours, it also loads their split preview or their path. */
  private async updatePoints(points: ToolPoint[]): Promise<void> {
    this.setPoints(points);
    const { sources, sinks } = this.sourcesAndSinks();
    if (sources.length === 0 || sinks.length === 0) return;
    if (this.active.value === "split") await this.loadSplitPreview(points);
    else if (this.active.value === "path") await this.loadPath(points);
  }

  private async loadSplitPreview(points: ToolPoint[]): Promise<void> {
    const preview = await this.table.post<Schemas["SplitPreview"]>("graph/split_preview", this.sourcesAndSinks());
    if (preview.illegal_split)
      throw new Error(
        "this would cut off only the marked spots: add points of both colours, closer to where the two cells meet",
      );
    const [orange = [], blue = []] = preview.supervoxel_connected_components;
    if (points === this.points.value) this.preview.value = [orange, blue];
  }

  private async loadPath(points: ToolPoint[]): Promise<void> {
    const path = await this.table.findPath(points.map(({ root, position }) => [root, ...position]));
    const [first, last] = points.map((point) => point.position) as [Vector, Vector];
    if (points === this.points.value) this.path.value = [first, ...path.slice(1, -1), last];
  }

  private fetchCurrentRoots(points: ToolPoint[]): Promise<Id[]> {
    return Promise.all(points.map((point) => this.table.root(point.supervoxel)));
  }

  /** Looks up the points' roots again after someone else has edited them, and updates the preview. */
  private async refreshRoots(): Promise<void> {
    const points = this.points.value;
    const roots = await this.fetchCurrentRoots(points);
    if (points === this.points.value)
      await this.updatePoints(points.map((point, index) => ({ ...point, root: roots[index] ?? point.root })));
  }

  /** Describes the result of a split. The split has already succeeded, so a failed lookup is not an error. */
  private async describeSplit(points: ToolPoint[]): Promise<string> {
    const roots = await this.fetchCurrentRoots(points).catch(() => undefined);
    if (!roots) return "Cut.";
    const parts = new Set(roots).size;
    return parts > 1
      ? `Split into ${formatCount(parts, "neuron")}.`
      : "Cut here, but the two are still joined elsewhere. Path shows where.";
  }

  /**
   * Sends the merge or the split. If a click that was still in the queue changes the points first, nothing is
   * sent, because the user has not yet seen what those points would do.
   */
  commit(): void {
    const tool = this.active.value;
    const points = this.points.value;
    if (!tool || !this.canCommit.value) return;
    this.enqueue(async () => {
      if (points !== this.points.value) return;
      try {
        const body = tool === "merge" ? points.map(toRequestPoint) : this.sourcesAndSinks();
        await this.editor.submit(tool, body, this.roots());
      } catch (error) {
        if (hasStatus(error, 409)) await this.refreshRoots();
        throw error;
      }
      notify(tool === "merge" ? "Merged." : await this.describeSplit(points));
      this.activate(undefined);
    });
  }
}
