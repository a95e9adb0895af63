import assert from "node:assert/strict";
import { test } from "node:test";
import { load } from "./load.js";

const { formatBytes, formatCount, formatError } = await load("format.ts");

test("an error becomes a sentence with one full stop", () => {
  assert.equal(formatError(new Error("the root has been edited")), "The root has been edited.");
  assert.equal(formatError("try again."), "Try again.");
});

test("only a count of one has a singular noun", () => {
  assert.deepEqual(
    [0, 1, 2].map((count) => formatCount(count, "row")),
    ["0 rows", "1 row", "2 rows"],
  );
});

test("sizes have decimal units, up to terabytes", () => {
  assert.deepEqual([0, 999, 1000, 2_540_000, 3e15].map(formatBytes), ["0 B", "999 B", "1.0 kB", "2.5 MB", "3000.0 TB"]);
});
