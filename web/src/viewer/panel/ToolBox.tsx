/** Shows the buttons of the tools, and below them either the active tool's controls or undo and redo. */

import type { JSX } from "preact";
import { ErrorMessage } from "../../components/ErrorMessage";
import { capitalize, formatCount } from "../../format";
import { COLOURS } from "../marks";
import { reportErrors } from "../notifications";
import type { Tool, Tools } from "../tools";
import { ColourDot, type PanelProps } from "./common";

const TOOL_KEYS: [Tool, string][] = [
  ["merge", "M"],
  ["split", "C"],
  ["path", "F"],
];

/** Returns the sentence that tells the user what to do next with the active tool. */
function instruction(tools: Tools): string {
  const points = tools.points.value;
  const preview = tools.preview.value;
  if (tools.active.value === "merge") {
    return (
      ["Click one piece, near the gap.", "Now click the other piece."][points.length] ??
      "These two will become one neuron."
    );
  }
  if (tools.active.value === "path") {
    const found = "A false merge between the two lies on the white line. Walk along it:";
    return (
      ["Click one end.", "Now click the other end, in the same neuron."][points.length] ??
      (tools.path.value.length > 0 ? found : "Looking for the path…")
    );
  }
  if (preview) {
    const orange = formatCount(preview[0].length, "supervoxel");
    const blue = preview[1].length.toLocaleString();
    return `The preview has ${orange} in orange and ${blue} in blue. More points will move the cut.`;
  }
  return points.length === 0
    ? "Click one of the two cells, near where they meet."
    : "Mark the other cell in the other colour.";
}

function ActiveTool({ controller: { tools, scene, editor }, tool }: PanelProps & { tool: Tool }): JSX.Element {
  const path = tools.path.value;
  return (
    <section class="card stack" aria-label={`The ${tool} tool`}>
      <p role="status">{instruction(tools)}</p>
      {tool === "split" && (
        <div class="row">
          <button onClick={() => tools.swapColour()}>
            <ColourDot colour={COLOURS[tools.colour.value]} /> Marking {tools.colour.value} <kbd>G</kbd>
          </button>
          <button disabled={tools.points.value.length === 0} onClick={() => tools.removeLastPoint()}>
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
      <ErrorMessage error={tools.error.value} />
      <div class="row">
        {tool !== "path" && (
          <button
            class="primary"
            disabled={!tools.canCommit.value || editor.isBusy.value}
            onClick={() => tools.commit()}
          >
            Commit <kbd>Enter</kbd>
          </button>
        )}
        <button onClick={() => tools.activate(undefined)}>
          {tool === "path" ? "Close" : "Cancel"} <kbd>Esc</kbd>
        </button>
      </div>
    </section>
  );
}

export function ToolBox({ controller }: PanelProps): JSX.Element {
  const { editor, undoHistory } = controller;
  const tool = controller.tools.active.value;
  const isDisabled = !controller.canUseTool("merge") || editor.isBusy.value;
  return (
    <div class="stack">
      <div class="row even">
        {TOOL_KEYS.map(([name, key]) => (
          <button
            aria-pressed={name === tool}
            disabled={!controller.canUseTool(name)}
            onClick={() => controller.toggleTool(name)}
          >
            {capitalize(name)} <kbd>{key}</kbd>
          </button>
        ))}
      </div>
      {tool ? (
        <ActiveTool controller={controller} tool={tool} />
      ) : (
        <div class="row even">
          <button
            disabled={isDisabled || undoHistory.next("undo") === undefined}
            onClick={() => reportErrors(editor.undoOrRedo("undo"))}
          >
            Undo <kbd>Ctrl Z</kbd>
          </button>
          <button
            disabled={isDisabled || undoHistory.next("redo") === undefined}
            onClick={() => reportErrors(editor.undoOrRedo("redo"))}
          >
            Redo <kbd>Ctrl ⇧ Z</kbd>
          </button>
        </div>
      )}
    </div>
  );
}
