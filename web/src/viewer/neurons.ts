/** Which neurons I am looking at, and at what time. They follow edits. */

import { batch, computed, effect, signal, untracked } from "@preact/signals";
import type { Id } from "../api";
import type { Table } from "../table";
import { attempt } from "./notices";
import type { Scene } from "./scene";

export class Neurons {
  /** While the scene shows the past, these are what I will come back to. */
  readonly roots = signal<Id[]>([]);
  /** In seconds. Without one, the scene shows the present. */
  readonly time = signal<number | undefined>(undefined);
  private readonly chosen = signal<Id | undefined>(undefined);
  private readonly retired = signal<Id[]>([]);
  /** The one that the panel describes. */
  readonly focus = computed(
    () => this.roots.value.find((root) => root === this.chosen.value) ?? this.roots.value.at(-1),
  );
  /** Those that had been edited before I opened them. */
  readonly outdated = computed(() => this.roots.value.filter((root) => this.retired.value.includes(root)));
  private journeys = 0;

  constructor(
    private readonly table: Table,
    private readonly scene: Scene,
  ) {
    effect(() => {
      const shown = scene.roots.value;
      if (this.time.peek() === undefined) untracked(() => this.adopt(shown));
    });
  }

  private adopt(roots: Id[]): void {
    const added = roots.filter((root) => !this.roots.value.includes(root));
    this.roots.value = [...this.roots.value.filter((root) => roots.includes(root)), ...added];
    if (added.length === 0) return;
    this.chosen.value = added.at(-1);
    attempt(this.check(added));
  }

  async check(roots = this.roots.value): Promise<void> {
    const retired = await this.table.retiredAmong(roots);
    this.retired.value = [...this.outdated.value, ...retired];
  }

  choose(root: Id): void {
    this.chosen.value = root;
  }

  change(gone: Id[], added: Id[]): void {
    const time = this.time.value;
    if (time === undefined) return batch(() => this.scene.change(gone, added));
    this.adopt([...new Set([...this.roots.value.filter((root) => !gone.includes(root)), ...added])]);
    attempt(this.travel(time));
  }

  /** In the present. */
  showOnly(roots: Id[]): void {
    this.journeys += 1;
    batch(() => {
      this.time.value = undefined;
      this.scene.showOnly(roots);
    });
    this.adopt(roots);
  }

  /** Replaces those of some roots that I am looking at by what they have become. */
  async follow(edited: Id[]): Promise<void> {
    const mine = (): Id[] => edited.filter((root) => this.roots.value.includes(root));
    if (mine().length === 0) return;
    const successors = await this.table.successors(mine());
    const focus = this.focus.value;
    if (mine().length > 0) this.change(mine(), successors);
    if (focus && !edited.includes(focus)) this.choose(focus);
  }

  async travel(time: number | undefined): Promise<void> {
    if (time === undefined) return this.showOnly(this.roots.value);
    const journey = ++this.journeys;
    this.time.value = time;
    const then = await this.table.predecessors(this.roots.value, time);
    if (journey === this.journeys) this.scene.showOnly(then);
  }

  /** Shows the neuron that has a node now, or hides it. */
  async toggle(node: Id): Promise<void> {
    const root = await this.table.root(node);
    if (this.roots.value.includes(root)) this.change([root], []);
    else this.change([], [root]);
  }
}
