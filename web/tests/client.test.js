import assert from "node:assert/strict";
import { test } from "node:test";
import { URL } from "node:url";
import { load } from "./load.js";

const { request } = await load("api/client.ts");
const { Response } = globalThis;

test("a request asks for ids as text, and leaves out undefined parameters", async (context) => {
  const fetch = context.mock.method(globalThis, "fetch", async () => Response.json({ root_id: "360287970189640222" }));
  const reply = await request("POST", "/roots", [1], { timestamp: undefined, stop_layer: 0, text: "a&b" });
  assert.deepEqual(reply, { root_id: "360287970189640222" });
  const [url, options] = fetch.mock.calls[0].arguments;
  assert.equal(new URL(url).search, "?stop_layer=0&text=a%26b&int64_as_str=1");
  assert.deepEqual([options.method, options.body], ["POST", "[1]"]);
});

test("each kind of failure has its status and a message for the user", async (context) => {
  for (const [answer, status, message] of [
    [async () => Response.json({ message: "it has been edited" }, { status: 409 }), 409, /it has been edited/],
    [async () => new Response("<html>", { status: 502 }), 502, /answered 502/],
    [async () => Response.json({ message: "no token" }, { status: 401 }), 401, /reload the page/],
    [async () => new Response('{"root_'), 0, /cannot be reached/],
    [() => Promise.reject(new TypeError("fetch failed")), 0, /cannot be reached/],
  ]) {
    const fetch = context.mock.method(globalThis, "fetch", answer);
    await assert.rejects(request("GET", "/roots"), { status, message });
    fetch.mock.restore();
  }
});
