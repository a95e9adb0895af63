/** Receives a table's edits as server-sent events. Each arrives once and in order, even after a reconnection. */

import { signal } from "@preact/signals";
import { buildUrl } from "../api/client";
import type { Table } from "../api/table";
import type { Operation } from "../api/types";

const RECONNECT_DELAY_MS = 2000;

export class EditStream {
  readonly state = signal<"connecting" | "live" | "offline">("connecting");
  /** This is the id of the last event, after which a new connection resumes. */
  private cursor: string | undefined;
  private connection = new AbortController();

  constructor(
    private readonly table: Table,
    private readonly onOperation: (operation: Operation) => Promise<void>,
  ) {
    // A browser opens at most six connections to one server, so a hidden tab must give up its connection.
    document.addEventListener("visibilitychange", () => this.reconnect());
    this.reconnect();
  }

  private reconnect(): void {
    this.connection.abort();
    // A hidden tab still connects once, in order to get a cursor.
    if (document.hidden && this.cursor !== undefined) return;
    this.connection = new AbortController();
    const abortSignal = this.connection.signal;
    const retry = (): void => {
      if (abortSignal.aborted) return;
      this.state.value = "offline";
      setTimeout(() => abortSignal.aborted || this.reconnect(), RECONNECT_DELAY_MS);
    };
    this.readEvents(abortSignal).then(retry, retry);
  }

  /** This uses `fetch`, because `EventSource` hides the first event, which has the cursor but no data. */
  private async readEvents(abortSignal: AbortSignal): Promise<void> {
    const url = buildUrl(this.table.path("events"), { after: this.cursor, int64_as_str: 1 });
    const reply = await fetch(url, { signal: abortSignal });
    if (!reply.ok || !reply.body) return;
    const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
    let incomplete = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const events = (incomplete + chunk.value).split("\n\n");
      incomplete = events.pop() ?? "";
      for (const event of events) {
        const id = /^id: (.*)/.exec(event)?.[1];
        const data = /\ndata: (.*)/s.exec(event)?.[1];
        if (data) await this.onOperation(JSON.parse(data) as Operation);
        if (abortSignal.aborted) return;
        this.cursor = id ?? this.cursor;
        this.state.value = "live";
      }
      if (document.hidden) this.connection.abort();
    }
  }
}
