/** The tools that take points: merge, split and path. */

import { computed, signal } from "@preact/signals";
import { type Id, Refusal, type Vector } from "../api";
import { counted } from "../format";
import type { Table } from "../table";
import type { Editor } from "./editor";
import type { Neurons } from "./neurons";
import { tell } from "./notices";
import type { Mark, Pick, Sides } from "./scene";

export type Tool = "merge" | "split" | "path";
type Colour = "orange" | "blue";

interface Point {
  supervoxel: Id;
  /** As I saw it. */
  root: Id;
  at: Vector;
  colour: Colour;
}

function wire({ supervoxel, at }: Point): unknown[] {
  return [supervoxel, ...at];
}

/** The server speaks of sources and sinks. */
function inColours(error: unknown): unknown {
  if (!(error instanceof Refusal)) return error;
  return error.message
    .replace("a source and a sink", "an orange and a blue point")
    .replace("source", "orange")
    .replace("sink", "blue");
}

export class Tools {
  readonly tool = signal<Tool | undefined>(undefined);
  readonly points = signal<Point[]>([]);
  /** Of the next point of a split. */
  readonly colour = signal<Colour>("orange");
  readonly preview = signal<Sides | undefined>(undefined);
  readonly path = signal<Vector[]>([]);
  readonly problem = signal<unknown>(undefined);
  readonly isReady = computed(() =>
    this.tool.value === "merge"
      ? this.roots().length === 2
      : this.tool.value === "split" && this.preview.value !== undefined,
  );
  readonly marks = computed((): Mark[] => [
    ...this.path.value
      .slice(1)
      .map((to, index): Mark => ({ at: this.path.value[index] ?? to, to, colour: "path", size: 2 })),
    ...this.points.value.map(({ at, colour }) => ({ at, colour, size: 12 })),
  ]);
  /** Clicks are worked off in their order. */
  private queue: Promise<void> = Promise.resolve();

  constructor(
    private readonly table: Table,
    private readonly neurons: Neurons,
    private readonly editor: Editor,
  ) {}

  take(tool: Tool | undefined): void {
    this.tool.value = tool;
    this.colour.value = "orange";
    this.setPoints([]);
  }

  swapColour(): void {
    this.colour.value = this.colour.value === "orange" ? "blue" : "orange";
  }

  private setPoints(points: Point[]): void {
    [this.points.value, this.path.value] = [points, []];
    this.preview.value = this.problem.value = undefined;
  }

  private roots(): Id[] {
    return [...new Set(this.points.value.map((point) => point.root))];
  }

  private sides(): { sources: unknown[]; sinks: unknown[] } {
    const side = (colour: Colour): unknown[] => this.points.value.filter((point) => point.colour === colour).map(wire);
    return { sources: side("orange"), sinks: side("blue") };
  }

  private later(work: () => Promise<void>): void {
    const tool = this.tool.value;
    this.queue = this.queue.then(async () => {
      if (tool !== this.tool.value) return;
      await work().catch((error: unknown) => (this.problem.value = inColours(error)));
    });
  }

  add({ node, at, root: seen }: Pick): void {
    const [tool, chosen] = [this.tool.value, this.colour.value];
    this.later(async () => {
      const [supervoxel = node] = await this.table.post<Id[]>("supervoxel_lookup", [[node, ...at]]);
      const root = seen ?? (await this.table.root(supervoxel, this.neurons.time.value));
      if (tool !== this.tool.value) return;
      const kept = tool === "split" ? this.points.value : this.points.value.slice(0, 1);
      if (kept[0] && (kept[0].root === root) === (tool === "merge")) {
        throw new Error(
          tool === "merge"
            ? "both points are in one neuron: click the other piece"
            : "that is another neuron: click the same one as before",
        );
      }
      const colour = tool === "split" ? chosen : kept[0] ? "blue" : "orange";
      if (!seen && this.neurons.time.value === undefined) this.neurons.change([], [root]);
      await this.show([...kept, { supervoxel, root, at, colour }]);
    });
  }

  removeLast(): void {
    this.later(() => this.show(this.points.value.slice(0, -1)));
  }

  /** Takes points, and shows what follows from them. */
  private async show(points: Point[]): Promise<void> {
    this.setPoints(points);
    const sides = this.sides();
    if (sides.sources.length === 0 || sides.sinks.length === 0) return;
    if (this.tool.value === "split") {
      type Preview = { supervoxel_connected_components: Sides; illegal_split: boolean };
      const {
        supervoxel_connected_components: [orange, blue],
        illegal_split,
      } = await this.table.post<Preview>("graph/split_preview", sides);
      if (illegal_split)
        throw new Error(
          "this would cut off only the marked spots: add points of both colours, closer to where the two cells meet",
        );
      if (points === this.points.value) this.preview.value = [orange, blue];
    } else if (this.tool.value === "path") {
      const ends = points.map(({ root, at }) => [root, ...at]);
      const { centroids_list } = await this.table.post<{ centroids_list: Vector[] }>("graph/find_path", ends);
      const [first, last] = points.map((point) => point.at) as [Vector, Vector];
      if (points === this.points.value) this.path.value = [first, ...centroids_list.slice(1, -1), last];
    }
  }

  /** After an edit of the points' neuron, shows what they mean now. */
  async refresh(): Promise<void> {
    const points = this.points.value;
    const roots = await Promise.all(points.map((point) => this.table.root(point.supervoxel)));
    if (points === this.points.value)
      await this.show(points.map((point, index) => ({ ...point, root: roots[index] ?? point.root })));
  }

  /** The split stands even if we cannot learn more of it. */
  private async outcomeOfSplit(points: { supervoxel: string }[]): Promise<string> {
    const roots = await Promise.all(points.map((point) => this.table.root(point.supervoxel))).catch(() => undefined);
    if (!roots) return "Cut.";
    const parts = new Set(roots).size;
    return parts > 1
      ? `Split into ${counted(parts, "neuron")}.`
      : "Cut here, but the two are still joined elsewhere. Path shows where.";
  }

  /** Only what I have seen is sent: a click that is still being worked off does not count as ready. */
  commit(): void {
    const [tool, points] = [this.tool.value, this.points.value];
    if (!tool || !this.isReady.value) return;
    this.later(async () => {
      if (points !== this.points.value) return;
      try {
        await this.editor.edit(tool, tool === "merge" ? points.map(wire) : this.sides(), this.roots());
      } catch (error) {
        if (error instanceof Refusal && error.status === 409) await this.refresh();
        throw error;
      }
      tell(tool === "merge" ? "Merged." : await this.outcomeOfSplit(points));
      this.take(undefined);
    });
  }
}
