import type { JSX } from "preact";
import { capitalized, counted } from "../../format";
import { Problem } from "../../widgets";
import type { Desk } from "../desk";
import { attempt } from "../notices";
import { COLOURS } from "../scene";
import type { Tool, Tools } from "../tools";
import { Dot } from "./parts";

const KEYS: [Tool, string][] = [
  ["merge", "M"],
  ["split", "C"],
  ["path", "F"],
];

function advice(tools: Tools): string {
  const [points, preview] = [tools.points.value, tools.preview.value];
  if (tools.tool.value === "merge") {
    return (
      ["Click one piece, near the gap.", "Now click the other piece."][points.length] ??
      "These two will become one neuron."
    );
  }
  if (tools.tool.value === "path") {
    const found = "A false merge between the two lies on the white line. Walk along it:";
    return (
      ["Click one end.", "Now click the other end, in the same neuron."][points.length] ??
      (tools.path.value.length > 0 ? found : "Looking for the path…")
    );
  }
  if (preview)
    return `The preview has ${counted(preview[0].length, "supervoxel")} in orange and ${preview[1].length.toLocaleString()} in blue. More points will move the cut.`;
  return points.length === 0
    ? "Click one of the two cells, near where they meet."
    : "Mark the other cell in the other colour.";
}

function Steps({ desk: { tools, scene, editor }, tool }: { desk: Desk; tool: Tool }): JSX.Element {
  const path = tools.path.value;
  return (
    <section class="card stack" aria-label={`The ${tool} tool`}>
      <p role="status">{advice(tools)}</p>
      {tool === "split" && (
        <div class="row">
          <button onClick={() => tools.swapColour()}>
            <Dot colour={COLOURS[tools.colour.value]} /> Marking {tools.colour.value} <kbd>G</kbd>
          </button>
          <button disabled={tools.points.value.length === 0} onClick={() => tools.removeLast()}>
            Drop last
          </button>
        </div>
      )}
      {path.length > 0 && (
        <input
          type="range"
          aria-label="Place on the path"
          max={path.length - 1}
          defaultValue="0"
          onInput={(event) => scene.goTo(path[event.currentTarget.valueAsNumber] ?? scene.centre)}
        />
      )}
      <Problem error={tools.problem.value} />
      <div class="row">
        {tool !== "path" && (
          <button class="primary" disabled={!tools.isReady.value || editor.isBusy.value} onClick={() => tools.commit()}>
            Commit <kbd>Enter</kbd>
          </button>
        )}
        <button onClick={() => tools.take(undefined)}>
          {tool === "path" ? "Close" : "Cancel"} <kbd>Esc</kbd>
        </button>
      </div>
    </section>
  );
}

export function ToolBox({ desk }: { desk: Desk }): JSX.Element {
  const [{ editor }, tool] = [desk, desk.tools.tool.value];
  const isOff = !desk.mayTake("merge") || editor.isBusy.value;
  return (
    <div class="stack">
      <div class="row even">
        {KEYS.map(([name, key]) => (
          <button aria-pressed={name === tool} disabled={!desk.mayTake(name)} onClick={() => desk.toggle(name)}>
            {capitalized(name)} <kbd>{key}</kbd>
          </button>
        ))}
      </div>
      {tool ? (
        <Steps desk={desk} tool={tool} />
      ) : (
        <div class="row even">
          <button
            disabled={isOff || editor.undoable.value.length === 0}
            onClick={() => attempt(editor.reverse("undo"))}
          >
            Undo <kbd>Ctrl Z</kbd>
          </button>
          <button
            disabled={isOff || editor.redoable.value.length === 0}
            onClick={() => attempt(editor.reverse("redo"))}
          >
            Redo <kbd>Ctrl ⇧ Z</kbd>
          </button>
        </div>
      )}
    </div>
  );
}
