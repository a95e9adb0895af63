/** Steps through the server's suggestions. */

import { signal } from "@preact/signals";
import { type Id, Refusal, type Vector } from "../api";
import type { Table } from "../table";
import type { Editor } from "./editor";
import type { Neurons } from "./neurons";
import { mapped, type Volume } from "./opening";
import { clearestPlane } from "./plane";
import type { Scene, Sides } from "./scene";

export type Kind = "merge" | "split";

export interface Suggestion {
  kind: Kind;
  supervoxel_ids: [Id, Id];
  root_ids: Id[];
  position_nm: Vector;
  sizes: [number, number];
  affinity: number;
  area: number;
  /** How many cell bodies the root has, if the split is between them. */
  somas: number;
  edit: { path: string; body: unknown };
  part: Id[];
}

/** A suggestion that is on view. */
export interface Case {
  suggestion: Suggestion;
  sides?: Sides;
}

/** How far around a suggested split its larger side is coloured. */
const COLOURED_VOXELS = 256;
const FETCHED_AT_ONCE = 10;

export function fetchSuggestions(
  table: Table,
  kind: Kind,
  scope: { root_id?: Id; block?: number },
): Promise<{ suggestions: Suggestion[]; blocks: number }> {
  return table.get("suggestions", { kind, ...scope, limit: FETCHED_AT_ONCE, with_parts: true });
}

async function sidesOf(
  { position_nm, part }: Suggestion,
  root: Id,
  table: Table,
  { resolution, offset }: Volume,
): Promise<Sides> {
  const voxel = mapped(position_nm, (at, axis) => Math.floor(at / resolution[axis]));
  const bounds = voxel
    .map((at, axis) => `${Math.max(offset[axis] ?? 0, at - COLOURED_VOXELS)}-${at + COLOURED_VOXELS}`)
    .join("_");
  const [near, smaller] = [await table.leaves(root, { bounds }), new Set(part)];
  return [near.filter((id) => smaller.has(id)), near.filter((id) => !smaller.has(id))];
}

export async function present(suggestion: Suggestion, table: Table, scene: Scene, neurons: Neurons): Promise<Case> {
  const [{ kind, root_ids: roots, position_nm: at }, { volume }] = [suggestion, scene];
  neurons.showOnly(roots);
  scene.goTo(at);
  const sides = kind === "split" && roots[0] ? await sidesOf(suggestion, roots[0], table, volume) : undefined;
  scene.turnTo(await clearestPlane(table, volume, at, sides ?? roots.map((root) => [root]), sides ? 1 : volume.layers));
  return { suggestion, sides };
}

interface Round {
  kind: Kind;
  /** A node of the neuron under review, which edits do not take away. Without one, it is the whole table. */
  anchor?: Id;
  block: number;
  queue: Suggestion[];
  /** By someone who may not edit, whose skips the server does not keep. */
  skipped: Set<string>;
}

export class Review {
  readonly state = signal<"idle" | "busy" | "asking" | "done">("idle");
  readonly current = signal<Case | undefined>(undefined);
  readonly answered = signal(0);
  readonly problem = signal<unknown>(undefined);
  private round: Round | undefined;

  constructor(
    private readonly table: Table,
    private readonly scene: Scene,
    private readonly neurons: Neurons,
    private readonly editor: Editor,
  ) {}

  start(kind: Kind, root?: Id): void {
    this.stop();
    const round: Round = (this.round = { kind, anchor: root, block: 0, skipped: new Set<string>(), queue: [] });
    this.step(round, () => this.advance(round));
  }

  stop(): void {
    this.round = this.current.value = this.problem.value = undefined;
    [this.state.value, this.answered.value] = ["idle", 0];
  }

  private step(round: Round, work: () => Promise<void>): void {
    [this.state.value, this.problem.value] = ["busy", undefined];
    work().catch((error: unknown) => {
      if (round === this.round)
        [this.problem.value, this.state.value] = [error, this.current.value ? "asking" : "idle"];
    });
  }

  private async next(round: Round): Promise<Suggestion | undefined> {
    const queued = round.queue.shift();
    if (queued && (await this.table.retiredAmong(queued.root_ids)).length === 0) return queued;
    const root_id = round.anchor && (await this.table.root(round.anchor));
    for (; round === this.round; round.block += 1) {
      const { suggestions, blocks } = await fetchSuggestions(
        this.table,
        round.kind,
        root_id ? { root_id } : { block: round.block },
      );
      const [first, ...rest] = suggestions.filter((one) => !round.skipped.has(one.supervoxel_ids.join()));
      round.queue = rest;
      if (first && root_id)
        round.anchor = first.supervoxel_ids[first.root_ids.length > 1 ? first.root_ids.indexOf(root_id) : 1];
      if (first || round.block + 1 >= blocks) return first;
    }
    return undefined;
  }

  private async advance(round: Round): Promise<void> {
    this.current.value = undefined;
    const suggestion = await this.next(round);
    const shown =
      round === this.round && suggestion ? await present(suggestion, this.table, this.scene, this.neurons) : undefined;
    if (round === this.round) [this.current.value, this.state.value] = [shown, shown ? "asking" : "done"];
  }

  answer(decision: "yes" | "no" | "skip"): void {
    const [round, suggestion] = [this.round, this.current.value?.suggestion];
    if (!round || !suggestion || this.state.value !== "asking") return;
    const { kind, supervoxel_ids, root_ids, edit } = suggestion;
    this.step(round, async () => {
      if (decision === "yes") {
        try {
          await this.editor.edit(edit.path, edit.body, root_ids);
        } catch (error) {
          round.queue = [];
          if (error instanceof Refusal && error.status === 409) await this.advance(round);
          throw error;
        }
        // A split of the larger part must not leave the review on the smaller.
        if (round.anchor && kind === "split") round.anchor = supervoxel_ids[1];
        this.current.value = undefined;
      }
      if (this.table.mayEdit) await this.table.post("decisions", { kind, supervoxel_ids, decision });
      else round.skipped.add(supervoxel_ids.join());
      this.answered.value += 1;
      await this.advance(round);
    });
  }
}
