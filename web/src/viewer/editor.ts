/** Sends the user's edits so that each is applied at most once, and only to the roots that the user saw. */

import { signal } from "@preact/signals";
import { ApiError, hasStatus, request } from "../api/client";
import type { Table } from "../api/table";
import type { Id, Operation, Schemas } from "../api/types";
import { notify } from "./notifications";
import type { NeuronSelection } from "./selection";
import type { UndoHistory } from "./undoHistory";

type EditOutcome = Schemas["EditOutcome"];

const MAX_ATTEMPTS = 4;
const RETRY_DELAY_MS = 1000;
/** These statuses mean that no reply arrived, or that the server was unavailable for a moment. */
const RETRIED_STATUSES = [0, 502, 503, 504];

function newIdempotencyKey(): string {
  return [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(16)).join("-");
}

export class Editor {
  readonly isBusy = signal(false);
  /** This becomes a new object after each edit from this page, so that the guide notices every one. */
  readonly lastEdit = signal<{ route: string } | undefined>(undefined);
  private readonly sentOperations = new Set<Id | null>();
  private pendingRequest: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly table: Table,
    private readonly selection: NeuronSelection,
    private readonly history: UndoHistory,
  ) {}

  /** Tells whether this page sent an operation. It waits first, because an event can arrive before the reply. */
  async hasSent(operation: Operation): Promise<boolean> {
    await this.pendingRequest;
    return this.sentOperations.has(operation.operation_id);
  }

  /** All attempts carry the same idempotency key, so the server applies the edit only once. */
  private async sendWithRetries(route: string, body: unknown, expectedRoots: Id[]): Promise<EditOutcome> {
    const query = { expected_roots: expectedRoots.join() };
    const headers = { "Idempotency-Key": newIdempotencyKey() };
    for (let attempt = 1; ; attempt += 1) {
      try {
        const outcome = await request<EditOutcome>("POST", this.table.path(route), body, query, headers);
        this.sentOperations.add(outcome.operation_id);
        return outcome;
      } catch (error) {
        if (!hasStatus(error, ...RETRIED_STATUSES)) throw error;
        if (attempt === MAX_ATTEMPTS)
          throw new Error("the server has not answered. If the edit arrived, your view will show it", { cause: error });
        await new Promise((resolve) => setTimeout(resolve, attempt * RETRY_DELAY_MS));
      }
    }
  }

  /**
   * Sends an edit and shows its new roots. It returns the operation's id, or null if nothing had to change.
   * For an undo or a redo, `target` is the operation to undo or redo.
   *
   * If the edit would change a root that is not in `expectedRoots`, the server refuses it. The view then moves
   * on to the current roots, and this throws an `ApiError` with status 409.
   */
  async submit(route: string, body: unknown, expectedRoots: Id[], target?: Id): Promise<Id | null> {
    if (this.isBusy.value) throw new Error("wait until your last edit is done");
    if (this.selection.time.value !== undefined)
      throw new Error("the past cannot be edited: go back to the present first");
    this.isBusy.value = true;
    try {
      const reply = this.sendWithRetries(route, body, expectedRoots);
      this.pendingRequest = reply.catch(() => undefined);
      const { operation_id, new_root_ids } = await reply;
      if (operation_id === null) return null;
      this.history.record(operation_id, new_root_ids, route, target);
      // An undo or a redo may leave some of the roots unchanged, so the server is asked which ones it replaced.
      // The edit has already succeeded, so a failure of that request is not reported.
      const replaced = target
        ? await this.table.outdatedAmong(expectedRoots).catch(() => expectedRoots)
        : expectedRoots;
      this.selection.replace(replaced, new_root_ids);
      this.lastEdit.value = { route };
      return operation_id;
    } catch (error) {
      if (!hasStatus(error, 409)) throw error;
      await this.selection.replaceWithSuccessors(await this.table.outdatedAmong(expectedRoots));
      throw new ApiError(
        409,
        "this neuron has just been changed, so your edit was not made. Look at it as it is now, and try again",
      );
    } finally {
      this.isBusy.value = false;
    }
  }

  /** Undoes the user's latest edit, or redoes the edit that they undid last. */
  async undoOrRedo(kind: "undo" | "redo"): Promise<void> {
    const target = this.history.next(kind);
    if (target === undefined) return;
    try {
      const roots = await this.table.successors(this.history.newRootsOf(target));
      const operation = await this.submit(kind, { operation_id: target }, roots, target);
      notify(
        operation === null
          ? `There was nothing left to ${kind}: others have changed that place since.`
          : `Your edit is ${kind === "undo" ? "undone" : "redone"}.`,
      );
      this.history.remove(kind, target);
    } catch (error) {
      // The server will always refuse this one, so keeping it would block the edits below it in the stack.
      if (hasStatus(error, 400)) this.history.remove(kind, target);
      throw error;
    }
  }
}
