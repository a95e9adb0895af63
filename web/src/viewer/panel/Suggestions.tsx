import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { counted } from "../../format";
import { Problem } from "../../widgets";
import type { Desk } from "../desk";
import type { Suggestion } from "../review";

/** The server counts no further. */
const LARGE = 1000;

function Question({ desk: { review, table }, suggestion }: { desk: Desk; suggestion: Suggestion }): JSX.Element {
  const [first, second] = suggestion.sizes.map((size) => (size < LARGE ? String(size) : `${LARGE} or more`));
  const isOff = review.state.value !== "asking" || !table.mayEdit;
  return (
    <>
      <h2>{suggestion.kind === "merge" ? "Are these one neuron?" : "Are these two cells?"}</h2>
      {suggestion.somas > 1 && <p>This neuron has {suggestion.somas} cell bodies.</p>}
      <p class="quiet">
        Parts of {first} and {second} supervoxels meet at the white dot, over {counted(suggestion.area, "voxel")}. Their
        affinity is {suggestion.affinity.toFixed(2)}.
      </p>
      <div class="row even">
        <button class="primary" disabled={isOff} onClick={() => review.answer("yes")}>
          Yes, {suggestion.kind} <kbd>Y</kbd>
        </button>
        <button disabled={isOff} onClick={() => review.answer("no")}>
          No <kbd>N</kbd>
        </button>
        <button disabled={review.state.value !== "asking"} onClick={() => review.answer("skip")}>
          Skip <kbd>K</kbd>
        </button>
      </div>
    </>
  );
}

export function Suggestions({ desk }: { desk: Desk }): JSX.Element {
  const [{ review }, focus] = [desk, desk.neurons.focus.value];
  const [isWhole, setWhole] = useState(true);
  const [state, current] = [review.state.value, review.current.value];
  useEffect(() => () => review.stop(), []);
  if (state === "idle") {
    const [root, isOff] = [isWhole ? undefined : focus, !isWhole && !focus];
    return (
      <>
        <p class="quiet">
          The server takes you to the likeliest errors, one at a time. What you answer is not asked again.
        </p>
        <label>
          Look in
          <select
            class="grow"
            value={isWhole ? "table" : "neuron"}
            onChange={(event) => setWhole(event.currentTarget.value === "table")}
          >
            <option value="table">the whole table</option>
            <option value="neuron">this neuron</option>
          </select>
        </label>
        <div class="row even">
          <button disabled={isOff} onClick={() => review.start("merge", root)}>
            Missed merges
          </button>
          <button disabled={isOff} onClick={() => review.start("split", root)}>
            False merges
          </button>
        </div>
        <Problem error={review.problem.value} />
      </>
    );
  }
  return (
    <>
      <section class="card stack" aria-label="Suggestion" aria-live="polite">
        {current ? (
          <Question desk={desk} suggestion={current.suggestion} />
        ) : (
          <p class="quiet">
            {state === "done" ? "There is nothing more to review here." : "Looking for the next one…"}
          </p>
        )}
        <Problem error={review.problem.value} />
      </section>
      <p class="row">
        <span class="grow quiet">{review.answered.value} answered</span>
        <button onClick={() => review.stop()}>Stop</button>
      </p>
    </>
  );
}
