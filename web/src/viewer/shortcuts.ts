/** Handles the app's keyboard shortcuts. All other keys go on to Neuroglancer. */

import type { ViewerController } from "./controller";
import { reportErrors } from "./notifications";

const TEXT_FIELDS = "input:not([type=range], [type=checkbox]), textarea, select, [contenteditable]";
const BUTTONS_AND_LINKS = ":is(a, button, [role=button]):not([aria-pressed])";

/** Returns the shortcuts that apply at the moment, which depend on the active tool and on the review. */
function currentShortcuts(controller: ViewerController): Record<string, (() => void) | undefined> {
  const { table, tools, review, editor } = controller;
  const toolShortcuts = {
    enter: () => tools.commit(),
    escape: () => tools.activate(undefined),
    backspace: () => tools.removeLastPoint(),
    g: () => tools.swapColour(),
  };
  const reviewShortcuts = {
    y: () => table.canEdit && review.answer("yes"),
    n: () => review.answer("no"),
    k: () => review.answer("skip"),
  };
  return {
    m: () => controller.toggleTool("merge"),
    c: () => controller.toggleTool("split"),
    f: () => controller.toggleTool("path"),
    p: () => reportErrors(controller.clickAtCentre()),
    "control+z": () => reportErrors(editor.undoOrRedo("undo")),
    "control+shift+z": () => reportErrors(editor.undoOrRedo("redo")),
    ...(tools.active.value ? toolShortcuts : {}),
    ...(review.state.value === "idle" ? {} : reviewShortcuts),
  };
}

function shortcutName(event: KeyboardEvent): string {
  const control = event.ctrlKey || event.metaKey ? "control+" : "";
  const shift = event.shiftKey ? "shift+" : "";
  return control + shift + event.key.toLowerCase();
}

/** Tells whether the focused element needs the key, as a text field needs letters and a button needs Enter. */
function isForFocusedElement(event: KeyboardEvent): boolean {
  const target = event.target instanceof Element ? event.target : document.body;
  return target.closest(TEXT_FIELDS) !== null || (event.key === "Enter" && target.matches(BUTTONS_AND_LINKS));
}

export function bindShortcuts(controller: ViewerController): void {
  const handleKey = (event: KeyboardEvent): void => {
    if (isForFocusedElement(event) || event.altKey) return;
    const action = currentShortcuts(controller)[shortcutName(event)];
    if (!action) return;
    event.preventDefault();
    event.stopPropagation();
    if (!event.repeat) action();
  };
  addEventListener("keydown", handleKey, { capture: true });
}
