import assert from "node:assert/strict";
import { test } from "node:test";
import { load } from "./load.js";

const { UndoHistory } = await load("viewer/undoHistory.ts");

/** Records operations, each as its id, its kind and the edit that it undoes or redoes. Returns what comes next. */
function after(...operations) {
  const history = new UndoHistory();
  for (const [id, kind, ...about] of operations) {
    history.recordOperation({ operation_id: id, kind, new_root_ids: [], about_operation_ids: about });
  }
  return { undo: history.next("undo"), redo: history.next("redo") };
}

const merge = ["1", "merge"];
const split = ["2", "split"];

test("an undo and a redo move an edit between the stacks", () => {
  assert.deepEqual(after(merge, split), { undo: "2", redo: undefined });
  assert.deepEqual(after(merge, split, ["3", "undo", "2"]), { undo: "1", redo: "2" });
  assert.deepEqual(after(merge, split, ["3", "undo", "2"], ["4", "undo", "1"], ["5", "redo", "1"]), {
    undo: "1",
    redo: "2",
  });
});

test("an older edit can be undone while a newer one stays", () => {
  assert.deepEqual(after(merge, split, ["3", "undo", "1"]), { undo: "2", redo: "1" });
});

test("a new edit leaves nothing to redo", () => {
  assert.deepEqual(after(merge, ["2", "undo", "1"], ["3", "split"]), { undo: "3", redo: undefined });
});

test("an edit that arrives again from the stream of events is not recorded twice", () => {
  assert.deepEqual(after(merge, ["2", "undo", "1"], merge), { undo: undefined, redo: "1" });
});
