/** The table's edits as they happen, each once and in order. */

import { signal } from "@preact/signals";
import { address } from "../api";
import type { Operation, Table } from "../table";

const RETRY_MS = 2000;

export class Feed {
  readonly state = signal<"connecting" | "live" | "offline">("connecting");
  private after: string | undefined;
  private reading = new AbortController();

  constructor(
    private readonly table: Table,
    private readonly handle: (operation: Operation) => Promise<void>,
  ) {
    // A browser has six connections to a server, so hidden tabs must not keep theirs.
    document.addEventListener("visibilitychange", () => this.restart());
    this.restart();
  }

  private restart(): void {
    this.reading.abort();
    if (document.hidden && this.after !== undefined) return;
    const { signal: stop } = (this.reading = new AbortController());
    const retry = (): void => {
      if (stop.aborted) return;
      this.state.value = "offline";
      setTimeout(() => stop.aborted || this.restart(), RETRY_MS);
    };
    this.read(stop).then(retry, retry);
  }

  /** `EventSource` would not tell where the stream began, which a restart needs. */
  private async read(stop: AbortSignal): Promise<void> {
    const reply = await fetch(address(this.table.path("events"), { after: this.after, int64_as_str: 1 }), {
      signal: stop,
    });
    if (!reply.ok || !reply.body) return;
    const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", part = await reader.read(); !part.done; part = await reader.read()) {
      const events = (rest + part.value).split("\n\n");
      rest = events.pop() ?? "";
      for (const event of events) {
        const [id, data] = [/^id: (.*)/, /\ndata: (.*)/s].map((field) => field.exec(event)?.[1]);
        if (data) await this.handle(JSON.parse(data) as Operation);
        if (stop.aborted) return;
        this.after = id ?? this.after;
        this.state.value = "live";
      }
      if (document.hidden) this.reading.abort();
    }
  }
}
