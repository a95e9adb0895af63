/** Leads through a first merge and a first split, at the table's likeliest errors. */

import { useSignalEffect } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { Await, useAnswer } from "../../widgets";
import type { Desk } from "../desk";
import { fetchSuggestions, type Kind, present } from "../review";

const STEPS = ["welcome", "merge", "merged", "split", "done"] as const;
const TITLES = {
  welcome: "Welcome",
  merge: "Your first merge",
  merged: "That is one neuron now",
  split: "Your first split",
  done: "You are a proofreader",
};

function Lesson({ desk, kind, next }: { desk: Desk; kind: Kind; next: () => void }): JSX.Element {
  const [before, isOpen] = [useRef(desk.editor.last.peek()), useRef(true)];
  const answer = useAnswer(async () => {
    const [best] = (await fetchSuggestions(desk.table, kind, {})).suggestions;
    const lesson = best && isOpen.current ? await present(best, desk.table, desk.scene, desk.neurons) : undefined;
    if (isOpen.current) desk.lesson.value = lesson;
    return lesson !== undefined;
  }, [kind]);
  useEffect(() => () => void ([isOpen.current, desk.lesson.value] = [false, undefined]), []);
  useSignalEffect(() => {
    const last = desk.editor.last.value;
    if (last !== before.current && last?.route === kind) next();
  });
  return (
    <Await answer={answer}>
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

export function Guide({ desk, close }: { desk: Desk; close: () => void }): JSX.Element {
  const [index, setIndex] = useState(0);
  const [step, next] = [STEPS[index] ?? "done", () => setIndex(index + 1)];
  const isLesson = step === "merge" || step === "split";
  return (
    <section class="card stack guide" aria-label="Guide">
      <div class="row">
        <h2 class="grow">{TITLES[step]}</h2>
        <span class="quiet">
          {index + 1} of {STEPS.length}
        </span>
        <button class="plain" aria-label="Close the guide" onClick={close}>
          ✕
        </button>
      </div>
      {step === "welcome" && (
        <p>
          On the left is a section through the tissue, and on the right a neuron in 3D. Drag to move, scroll to go
          through the sections, and hold <kbd>Ctrl</kbd> to zoom. Double-click a cell to show or hide its neuron.
        </p>
      )}
      {isLesson && <Lesson key={step} desk={desk} kind={step} next={next} />}
      {step === "merged" && (
        <p>
          Everyone who is looking at it sees that at once. Nothing is ever lost: Undo takes your edit back, and History
          shows every version.
        </p>
      )}
      {step === "done" && (
        <p>That is all there is to it. The Review tab takes you to the next likely errors, one at a time.</p>
      )}
      <button class={isLesson ? "plain" : "primary"} onClick={step === "done" ? close : next}>
        {
          {
            welcome: "Show me a broken neuron",
            merged: "Show me a false merge",
            done: "Finish",
            merge: "Skip this step",
            split: "Skip this step",
          }[step]
        }
      </button>
    </section>
  );
}
