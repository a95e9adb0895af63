/** Keeps the stacks of the user's edits that can be undone and redone. */

import { signal } from "@preact/signals";
import type { Table } from "../api/table";
import type { Id, Operation } from "../api/types";

/** After the page is reloaded, edits up to this age can still be undone. */
const MAX_AGE_SECONDS = 24 * 3600;

export class UndoHistory {
  private readonly stacks = { undo: signal<Id[]>([]), redo: signal<Id[]>([]) };
  private readonly newRootsByOperation = new Map<Id, Id[]>();

  /** Rebuilds both stacks from the user's recent operations in the server's log. */
  async load(table: Table, userId: number): Promise<void> {
    const operations = await table.operations({ user_id: userId, start_time: Date.now() / 1000 - MAX_AGE_SECONDS });
    for (const operation of operations) this.recordOperation(operation);
  }

  recordOperation(operation: Operation): void {
    this.record(operation.operation_id, operation.new_root_ids, operation.kind, operation.about_operation_ids[0]);
  }

  /**
   * Records one of the user's operations, unless it is already known. For an undo or a redo, `target` is the
   * edit that was undone or redone, and it moves to the other stack. Any other operation clears the redo stack.
   */
  record(id: Id, newRoots: Id[], kind: string, target = id): void {
    if (this.newRootsByOperation.has(id)) return;
    this.newRootsByOperation.set(id, newRoots);
    this.remove("undo", target);
    this.remove("redo", target);
    const stack = kind === "undo" ? this.stacks.redo : this.stacks.undo;
    stack.value = [...stack.value, target];
    if (kind !== "undo" && kind !== "redo") this.stacks.redo.value = [];
  }

  /** Returns the edit that the next undo or redo applies to, if there is one. */
  next(kind: "undo" | "redo"): Id | undefined {
    return this.stacks[kind].value.at(-1);
  }

  remove(kind: "undo" | "redo", id: Id): void {
    this.stacks[kind].value = this.stacks[kind].value.filter((other) => other !== id);
  }

  /** Returns the roots that a recorded operation created. */
  newRootsOf(id: Id): Id[] {
    return this.newRootsByOperation.get(id) ?? [];
  }
}
