import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate } from "node:timers/promises";
import { URL } from "node:url";
import { TextEncoder } from "node:util";
import { load } from "./load.js";

const { EditStream } = await load("viewer/editStream.ts");
const { Event, EventTarget, ReadableStream, Response } = globalThis;

/** Returns a reply that arrives one byte at a time, so that every event and every character is cut up. */
function trickle(text) {
  const bytes = [...new TextEncoder().encode(text)];
  return new Response(ReadableStream.from(bytes.map((byte) => Uint8Array.of(byte))));
}

test("after a break within an event, the stream resumes behind the last whole one", async (context) => {
  globalThis.document = new EventTarget();
  const event = (id) => `id: ${id}\ndata: {"operation_id":"${id}","user_name":"Zoë"}\n\n`;
  const replies = ["id: 6\n\n", event(7) + event(8).slice(0, -5), event(8)];
  const cursors = [];
  context.mock.timers.enable({ apis: ["setTimeout"] });
  context.mock.method(globalThis, "fetch", async (url) => {
    cursors.push(new URL(url).searchParams.get("after"));
    return trickle(replies.shift() ?? "");
  });

  const received = [];
  new EditStream({ path: (name) => `/${name}` }, async (operation) => void received.push(operation));
  for (let turn = 0; cursors.length < 4 && turn < 10_000; turn++) {
    await setImmediate();
    context.mock.timers.runAll();
  }
  // A stream connects again and again for as long as its tab is visible.
  globalThis.document.hidden = true;
  globalThis.document.dispatchEvent(new Event("visibilitychange"));

  assert.deepEqual(cursors, [null, "6", "7", "8"]);
  assert.deepEqual(
    received,
    ["7", "8"].map((id) => ({ operation_id: id, user_name: "Zoë" })),
  );
});
