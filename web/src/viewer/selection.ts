/** Tracks which neurons the user is looking at, and at what time, and keeps the scene in step with that. */

import { batch, computed, effect, signal, untracked } from "@preact/signals";
import type { Table } from "../api/table";
import type { Id } from "../api/types";
import { reportErrors } from "./notifications";
import type { Scene } from "./scene";

export class NeuronSelection {
  /** These are the selected roots. While the user looks at the past, the scene shows their ancestors instead. */
  readonly roots = signal<Id[]>([]);
  /** This is the time that the scene shows, in seconds since 1970. It is undefined for the present. */
  readonly time = signal<number | undefined>(undefined);
  private readonly lastFocused = signal<Id | undefined>(undefined);
  private readonly knownOutdated = signal<Id[]>([]);
  /** The panel describes this root. */
  readonly focused = computed(
    () => this.roots.value.find((root) => root === this.lastFocused.value) ?? this.roots.value.at(-1),
  );
  /** These roots had already been replaced by an edit when the user selected them. */
  readonly outdated = computed(() => this.roots.value.filter((root) => this.knownOutdated.value.includes(root)));
  /** Counting the changes of time allows a late reply for an earlier change to be ignored. */
  private timeChanges = 0;

  constructor(
    private readonly table: Table,
    private readonly scene: Scene,
  ) {
    // The user can also select and deselect neurons in Neuroglancer itself.
    effect(() => {
      const visible = scene.roots.value;
      if (this.time.peek() === undefined) untracked(() => this.setRoots(visible));
    });
  }

  /** Keeps the order of the roots that stay, and focuses the last of the new ones. */
  private setRoots(roots: Id[]): void {
    const added = roots.filter((root) => !this.roots.value.includes(root));
    this.roots.value = [...this.roots.value.filter((root) => roots.includes(root)), ...added];
    if (added.length === 0) return;
    this.lastFocused.value = added.at(-1);
    reportErrors(this.checkOutdated(added));
  }

  /** Asks the server which of these roots an edit has replaced, and adds them to `outdated`. */
  async checkOutdated(roots: Id[]): Promise<void> {
    const outdated = await this.table.outdatedAmong(roots);
    this.knownOutdated.value = [...this.outdated.value, ...outdated];
  }

  focus(root: Id): void {
    this.lastFocused.value = root;
  }

  add(roots: Id[]): void {
    this.replace([], roots);
  }

  remove(roots: Id[]): void {
    this.replace(roots, []);
  }

  replace(removed: Id[], added: Id[]): void {
    const time = this.time.value;
    if (time === undefined) return batch(() => this.scene.replaceRoots(removed, added));
    this.setRoots([...new Set([...this.roots.value.filter((root) => !removed.includes(root)), ...added])]);
    reportErrors(this.setTime(time));
  }

  /** Returns to the present, and selects exactly these roots. */
  showOnly(roots: Id[]): void {
    this.timeChanges += 1;
    batch(() => {
      this.time.value = undefined;
      this.scene.showOnly(roots);
    });
    this.setRoots(roots);
  }

  /** Replaces each of the edited roots that is selected with the current roots that it has become. */
  async replaceWithSuccessors(edited: Id[]): Promise<void> {
    // This is a function because the selection may change while the request is under way.
    const selected = (): Id[] => edited.filter((root) => this.roots.value.includes(root));
    if (selected().length === 0) return;
    const successors = await this.table.successors(selected());
    const focused = this.focused.value;
    if (selected().length > 0) this.replace(selected(), successors);
    if (focused && !edited.includes(focused)) this.focus(focused);
  }

  /** Shows the selected neurons as they were at a time, or as they are now if the time is undefined. */
  async setTime(time: number | undefined): Promise<void> {
    if (time === undefined) return this.showOnly(this.roots.value);
    const change = ++this.timeChanges;
    this.time.value = time;
    const ancestors = await this.table.predecessors(this.roots.value, time);
    if (change === this.timeChanges) this.scene.showOnly(ancestors);
  }

  /** Selects the current root of a node, or deselects it if it is already selected. */
  async toggle(node: Id): Promise<void> {
    const root = await this.table.root(node);
    if (this.roots.value.includes(root)) this.remove([root]);
    else this.add([root]);
  }
}
