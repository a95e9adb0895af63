/** Leads a new user through a first merge and a first split, at the table's likeliest errors. */

import { useSignalEffect } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Suggestion } from "../../api/types";
import { Await, useRequest } from "../../components/Await";
import { fetchSuggestions, showSuggestion } from "../suggestions";
import type { PanelProps } from "./common";

const STEPS = ["welcome", "merge", "merged", "split", "done"] as const;
const TITLES = {
  welcome: "Welcome",
  merge: "Your first merge",
  merged: "That is one neuron now",
  split: "Your first split",
  done: "You are a proofreader",
};
const BUTTON_LABELS = {
  welcome: "Show me a broken neuron",
  merge: "Skip this step",
  merged: "Show me a false merge",
  split: "Skip this step",
  done: "Finish",
};

interface ExerciseProps extends PanelProps {
  kind: Suggestion["kind"];
  onDone: () => void;
}

/** Shows the best suggestion of a kind, and calls `onDone` as soon as the user has made an edit of that kind. */
function Exercise({ controller, kind, onDone }: ExerciseProps): JSX.Element {
  const { table, scene, selection, editor, guideSuggestion } = controller;
  const editBeforeStart = useRef(editor.lastEdit.peek());
  const isMounted = useRef(true);
  const result = useRequest(async () => {
    const [best] = (await fetchSuggestions(table, kind, {})).suggestions;
    const shown = best && isMounted.current ? await showSuggestion(best, table, scene, selection) : undefined;
    if (isMounted.current) guideSuggestion.value = shown;
    return shown !== undefined;
  }, [kind]);
  useEffect(() => {
    return () => {
      isMounted.current = false;
      guideSuggestion.value = undefined;
    };
  }, []);
  useSignalEffect(() => {
    const lastEdit = editor.lastEdit.value;
    if (lastEdit !== editBeforeStart.current && lastEdit?.route === kind) onDone();
  });
  return (
    <Await result={result}>
      {(isFound) =>
        !isFound ? (
          <p>This table has no likely {kind} left to practise on.</p>
        ) : kind === "merge" ? (
          <p>
            The machine seems to have broken a neuron at the white dot. If you agree, press <kbd>M</kbd>, click each of
            the two coloured pieces near the dot, and press <kbd>Enter</kbd>.
          </p>
        ) : (
          <p>
            Here it seems to have joined two cells. If you agree, press <kbd>C</kbd> and click the orange one. Press{" "}
            <kbd>G</kbd> and click the blue one. Check the preview, and press <kbd>Enter</kbd>.
          </p>
        )
      }
    </Await>
  );
}

export function Guide({ controller, onClose }: PanelProps & { onClose: () => void }): JSX.Element {
  const [index, setIndex] = useState(0);
  const step = STEPS[index] ?? "done";
  const next = (): void => setIndex(index + 1);
  const isExercise = step === "merge" || step === "split";
  return (
    <section class="card stack guide" aria-label="Guide">
      <div class="row">
        <h2 class="grow">{TITLES[step]}</h2>
        <span class="quiet">
          {index + 1} of {STEPS.length}
        </span>
        <button class="plain" aria-label="Close the guide" onClick={onClose}>
          ✕
        </button>
      </div>
      {step === "welcome" && (
        <p>
          On the left is a section through the tissue, and on the right a neuron in 3D. Drag to move, scroll to go
          through the sections, and hold <kbd>Ctrl</kbd> to zoom. Double-click a cell to show or hide its neuron.
        </p>
      )}
      {isExercise && <Exercise key={step} controller={controller} kind={step} onDone={next} />}
      {step === "merged" && (
        <p>
          Everyone who is looking at it sees that at once. Nothing is ever lost: Undo takes your edit back, and History
          shows every version.
        </p>
      )}
      {step === "done" && (
        <p>That is all there is to it. The Review tab takes you to the next likely errors, one at a time.</p>
      )}
      <button class={isExercise ? "plain" : "primary"} onClick={step === "done" ? onClose : next}>
        {BUTTON_LABELS[step]}
      </button>
    </section>
  );
}
