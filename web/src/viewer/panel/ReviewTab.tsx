/** Lets the user start a review, and asks them about each suggestion. */

import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Suggestion } from "../../api/types";
import { ErrorMessage } from "../../components/ErrorMessage";
import { formatCount } from "../../format";
import type { PanelProps } from "./common";

/** The server stops counting the supervoxels of a side at this number. */
const MAX_COUNTED_SIZE = 1000;

function Question({ controller: { review, table }, suggestion }: PanelProps & { suggestion: Suggestion }): JSX.Element {
  const [first, second] = suggestion.sizes.map((size) =>
    size < MAX_COUNTED_SIZE ? String(size) : `${MAX_COUNTED_SIZE} or more`,
  );
  const isDisabled = review.state.value !== "asking" || !table.canEdit;
  return (
    <>
      <h2>{suggestion.kind === "merge" ? "Are these one neuron?" : "Are these two cells?"}</h2>
      {suggestion.somas > 1 && <p>This neuron has {suggestion.somas} cell bodies.</p>}
      <p class="quiet">
        Parts of {first} and {second} supervoxels meet at the white dot, over {formatCount(suggestion.area, "voxel")}.
        {suggestion.affinity !== null && ` Their affinity is ${suggestion.affinity.toFixed(2)}.`}
      </p>
      <div class="row even">
        <button class="primary" disabled={isDisabled} onClick={() => review.answer("yes")}>
          Yes, {suggestion.kind} <kbd>Y</kbd>
        </button>
        <button disabled={isDisabled} onClick={() => review.answer("no")}>
          No <kbd>N</kbd>
        </button>
        <button disabled={review.state.value !== "asking"} onClick={() => review.answer("skip")}>
          Skip <kbd>K</kbd>
        </button>
      </div>
    </>
  );
}

export function ReviewTab({ controller }: PanelProps): JSX.Element {
  const { review, selection } = controller;
  const focused = selection.focused.value;
  const [isWholeTable, setWholeTable] = useState(true);
  const state = review.state.value;
  const current = review.current.value;
  useEffect(() => () => review.stop(), []);
  if (state === "idle") {
    const root = isWholeTable ? undefined : focused;
    const isDisabled = !isWholeTable && !focused;
    return (
      <>
        <p class="quiet">
          The server takes you to the likeliest errors, one at a time. What you answer is not asked again.
        </p>
        <label>
          Look in
          <select
            class="grow"
            value={isWholeTable ? "table" : "neuron"}
            onChange={(event) => setWholeTable(event.currentTarget.value === "table")}
          >
            <option value="table">the whole table</option>
            <option value="neuron">this neuron</option>
          </select>
        </label>
        <div class="row even">
          <button disabled={isDisabled} onClick={() => review.start("merge", root)}>
            Missed merges
          </button>
          <button disabled={isDisabled} onClick={() => review.start("split", root)}>
            False merges
          </button>
        </div>
        <ErrorMessage error={review.error.value} />
      </>
    );
  }
  return (
    <>
      <section class="card stack" aria-label="Suggestion" aria-live="polite">
        {current ? (
          <Question controller={controller} suggestion={current.suggestion} />
        ) : (
          <p class="quiet">
            {state === "done" ? "There is nothing more to review here." : "Looking for the next one…"}
          </p>
        )}
        <ErrorMessage error={review.error.value} />
      </section>
      <p class="row">
        <span class="grow quiet">{review.answerCount.value} answered</span>
        <button onClick={() => review.stop()}>Stop</button>
      </p>
    </>
  );
}
