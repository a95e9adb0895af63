/** Takes the user through the server's suggestions one at a time, and sends their answers. */

import { signal } from "@preact/signals";
import { hasStatus } from "../api/client";
import type { Table } from "../api/table";
import type { Id, Suggestion } from "../api/types";
import type { Editor } from "./editor";
import type { Scene } from "./scene";
import type { NeuronSelection } from "./selection";
import { fetchSuggestions, type ShownSuggestion, showSuggestion } from "./suggestions";

/** The progress of one review, from its start until the user stops it. */
interface Run {
  kind: Suggestion["kind"];
  /**
   * This is a node of the neuron under review, or undefined if the whole table is reviewed.
   * It starts as the root and then becomes a supervoxel, because edits replace roots but keep supervoxels.
   */
  anchor?: Id;
  block: number;
  queue: Suggestion[];
  /** The server stores no answers from a user who may not edit, so their skips are remembered here. */
  skipped: Set<string>;
}

export class Review {
  readonly state = signal<"idle" | "busy" | "asking" | "done">("idle");
  readonly current = signal<ShownSuggestion | undefined>(undefined);
  readonly answerCount = signal(0);
  readonly error = signal<unknown>(undefined);
  /** Each task compares its run with this one after it has waited, since the user may have stopped meanwhile. */
  private activeRun: Run | undefined;

  constructor(
    private readonly table: Table,
    private readonly scene: Scene,
    private readonly selection: NeuronSelection,
    private readonly editor: Editor,
  ) {}

  /** Starts to review one neuron, or the whole table if no root is given. */
  start(kind: Suggestion["kind"], root?: Id): void {
    this.stop();
    const run: Run = { kind, anchor: root, block: 0, queue: [], skipped: new Set() };
    this.activeRun = run;
    this.runTask(run, () => this.showNext(run));
  }

  stop(): void {
    this.activeRun = undefined;
    this.error.value = undefined;
    this.current.value = undefined;
    this.state.value = "idle";
    this.answerCount.value = 0;
  }

  /** Marks the review as busy and starts a task. If the task fails, the panel shows its error. */
  private runTask(run: Run, task: () => Promise<void>): void {
    this.state.value = "busy";
    this.error.value = undefined;
    task().catch((error: unknown) => {
      if (run !== this.activeRun) return;
      this.error.value = error;
      this.state.value = this.current.value ? "asking" : "idle";
    });
  }

  /** Takes the next suggestion from the queue. If there is none, or its roots have changed, it fetches more. */
  private async takeNext(run: Run): Promise<Suggestion | undefined> {
    const queued = run.queue.shift();
    if (queued && (await this.table.outdatedAmong(queued.root_ids)).length === 0) return queued;
    const root = run.anchor && (await this.table.root(run.anchor));
    for (; run === this.activeRun; run.block += 1) {
      const scope = root ? { root_id: root } : { block: run.block };
      const { suggestions, blocks } = await fetchSuggestions(this.table, run.kind, scope);
      const [first, ...rest] = suggestions.filter((suggestion) => !run.skipped.has(suggestion.supervoxel_ids.join()));
      run.queue = rest;
      // The anchor becomes the end of a merge that is in this neuron, or the end of a split on the larger side.
      if (first && root)
        run.anchor = first.supervoxel_ids[first.root_ids.length > 1 ? first.root_ids.indexOf(root) : 1];
      if (first || run.block + 1 >= blocks) return first;
    }
    return undefined;
  }

  private async showNext(run: Run): Promise<void> {
    this.current.value = undefined;
    const suggestion = await this.takeNext(run);
    if (run !== this.activeRun) return;
    const shown = suggestion && (await showSuggestion(suggestion, this.table, this.scene, this.selection));
    if (run !== this.activeRun) return;
    this.current.value = shown;
    this.state.value = shown ? "asking" : "done";
  }

  private async applySuggestion(run: Run, { kind, supervoxel_ids, root_ids, edit }: Suggestion): Promise<void> {
    try {
      await this.editor.submit(edit.path, edit.body, root_ids);
    } catch (error) {
      run.queue = [];
      if (hasStatus(error, 409)) await this.showNext(run);
      throw error;
    }
    // The second supervoxel is on the larger side of a split, which is where the review should continue.
    if (run.anchor && kind === "split") run.anchor = supervoxel_ids[1];
    this.current.value = undefined;
  }

  /** Records the user's answer, makes the edit if the answer is yes, and shows the next suggestion. */
  answer(decision: "yes" | "no" | "skip"): void {
    const run = this.activeRun;
    const suggestion = this.current.value?.suggestion;
    if (!run || !suggestion || this.state.value !== "asking") return;
    const { kind, supervoxel_ids } = suggestion;
    this.runTask(run, async () => {
      if (decision === "yes") await this.applySuggestion(run, suggestion);
      if (this.table.canEdit) await this.table.post("decisions", { kind, supervoxel_ids, decision });
      else run.skipped.add(supervoxel_ids.join());
      this.answerCount.value += 1;
      await this.showNext(run);
    });
  }
}
