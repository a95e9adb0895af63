/** Sends my edits so that none goes astray, and keeps the lists for undo and redo. */

import { signal } from "@preact/signals";
import { ask, type Id, Refusal } from "../api";
import type { Operation, Table } from "../table";
import type { Neurons } from "./neurons";
import { tell } from "./notices";

interface Outcome {
  operation_id: Id | null;
  new_root_ids: Id[];
}

const TRIES = 4;
const RETRY_MS = 1000;
/** Edits of this age can still be undone after a reload. */
const REMEMBERED_SECONDS = 24 * 3600;

function newKey(): string {
  return [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(16)).join("-");
}

export class Editor {
  readonly undoable = signal<Id[]>([]);
  readonly redoable = signal<Id[]>([]);
  readonly isBusy = signal(false);
  /** The route of my last edit on this page. */
  readonly last = signal<{ route: string } | undefined>(undefined);
  private readonly sent = new Set<Id | null>();
  /** The roots that each operation made. */
  private readonly recorded = new Map<Id, Id[]>();
  private sending: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly table: Table,
    private readonly neurons: Neurons,
  ) {}

  async remember(user_id: number): Promise<void> {
    const edits = await this.table.operations({ user_id, start_time: Date.now() / 1000 - REMEMBERED_SECONDS });
    edits.forEach((edit) => this.record(edit.operation_id, edit.new_root_ids, edit.kind, edit.about_operation_ids[0]));
  }

  /** Takes note of an operation of mine, from this page or any other. */
  record(id: Id, roots: Id[], kind: string, about = id): void {
    if (this.recorded.has(id)) return;
    this.recorded.set(id, roots);
    const [undoable, redoable] = [this.undoable, this.redoable].map((list) =>
      list.value.filter((other) => other !== about),
    ) as [Id[], Id[]];
    this.undoable.value = kind === "undo" ? undoable : [...undoable, about];
    this.redoable.value = kind === "undo" ? [...redoable, about] : kind === "redo" ? redoable : [];
  }

  /** An event may overtake the reply to its edit. */
  async hasSent(operation: Operation): Promise<boolean> {
    await this.sending;
    return this.sent.has(operation.operation_id);
  }

  /** The key makes it safe to send again when no reply came. */
  private async send(route: string, body: unknown, roots: Id[]): Promise<Outcome> {
    const headers = { "Idempotency-Key": newKey() };
    for (let tried = 1; ; tried += 1) {
      try {
        const outcome = await ask<Outcome>(
          "POST",
          this.table.path(route),
          body,
          { expected_roots: roots.join() },
          headers,
        );
        this.sent.add(outcome.operation_id);
        return outcome;
      } catch (error) {
        if (!(error instanceof Refusal) || ![0, 502, 503, 504].includes(error.status)) throw error;
        if (tried === TRIES)
          throw new Error("the server has not answered. If the edit arrived, your view will show it", { cause: error });
        await new Promise((resume) => setTimeout(resume, tried * RETRY_MS));
      }
    }
  }

  /** `roots` are those that I saw. If another would be changed, nothing is. Gives the operation's id. */
  async edit(route: string, body: unknown, roots: Id[], about?: Id): Promise<Id | null> {
    if (this.isBusy.value) throw new Error("wait until your last edit is done");
    if (this.neurons.time.value !== undefined)
      throw new Error("the past cannot be edited: go back to the present first");
    this.isBusy.value = true;
    try {
      const sending = this.send(route, body, roots);
      this.sending = sending.catch(() => undefined);
      const { operation_id, new_root_ids } = await sending;
      if (operation_id === null) return null;
      this.record(operation_id, new_root_ids, route, about);
      // An undo may leave some of the roots as they are. Failing to ask must not look like a failed edit.
      const gone = about ? await this.table.retiredAmong(roots).catch(() => roots) : roots;
      this.neurons.change(gone, new_root_ids);
      this.last.value = { route };
      return operation_id;
    } catch (error) {
      if (!(error instanceof Refusal) || error.status !== 409) throw error;
      await this.neurons.follow(await this.table.retiredAmong(roots));
      throw new Refusal(
        409,
        "this neuron has just been changed, so your edit was not made. Look at it as it is now, and try again",
      );
    } finally {
      this.isBusy.value = false;
    }
  }

  async reverse(kind: "undo" | "redo"): Promise<void> {
    const list = kind === "undo" ? this.undoable : this.redoable;
    const id = list.value.at(-1);
    if (id === undefined) return;
    const drop = (): void => void (list.value = list.value.filter((other) => other !== id));
    try {
      const roots = await this.table.successors(this.recorded.get(id) ?? []);
      const done = await this.edit(kind, { operation_id: id }, roots, id);
      tell(
        done === null
          ? `There was nothing left to ${kind}: others have changed that place since.`
          : `Your edit is ${kind}ne.`,
      );
      drop();
    } catch (error) {
      // It would be refused for ever, and hide those before it.
      if (error instanceof Refusal && error.status === 400) drop();
      throw error;
    }
  }
}
