/** Joins the parts of the viewer's page: scene, live edits, tools and keys. */

import { signal } from "@preact/signals";
import type { Session } from "../api";
import { PAST_TENSE } from "../format";
import type { Operation, Table } from "../table";
import { Editor } from "./editor";
import { Feed } from "./feed";
import { Neurons } from "./neurons";
import { attempt, tell } from "./notices";
import { type Case, Review } from "./review";
import type { Mark, Scene } from "./scene";
import { type Tool, Tools } from "./tools";

export class Desk {
  readonly neurons: Neurons;
  readonly editor: Editor;
  readonly tools: Tools;
  readonly review: Review;
  readonly feed: Feed;
  /** The error that the guide is showing. */
  readonly lesson = signal<Case | undefined>(undefined);
  /** What the open tab draws. */
  readonly tabMarks = signal<Mark[]>([]);

  constructor(
    readonly session: Session,
    readonly table: Table,
    readonly scene: Scene,
  ) {
    this.neurons = new Neurons(table, scene);
    this.editor = new Editor(table, this.neurons);
    this.tools = new Tools(table, this.neurons, this.editor);
    this.review = new Review(table, scene, this.neurons, this.editor);
    const remembering = table.mayEdit ? this.editor.remember(session.user_id) : Promise.resolve();
    attempt(remembering);
    this.feed = new Feed(table, (operation) => remembering.catch(() => undefined).then(() => this.hear(operation)));
    // An edit may have come between the first look at the roots and the start of the stream.
    this.feed.state.subscribe((state) => state === "live" && attempt(this.neurons.check(this.neurons.roots.peek())));

    const shown = (): Case | undefined => this.review.current.value ?? this.lesson.value;
    scene.paint(() => this.tools.preview.value ?? shown()?.sides);
    scene.draw(() => {
      const at = shown()?.suggestion.position_nm;
      return [
        ...this.tabMarks.value,
        ...this.tools.marks.value,
        ...(at ? [{ at, colour: "path" as const, size: 7 }] : []),
      ];
    });
    scene.onClick((pick) => this.tools.tool.value && this.tools.add(pick));
    scene.onDoubleClick((pick) => {
      // Neuroglancer knows only the present.
      if (this.tools.tool.value === undefined && this.neurons.time.value !== undefined)
        attempt(this.neurons.toggle(pick.node));
      return this.tools.tool.value !== undefined || this.neurons.time.value !== undefined;
    });
    addEventListener("keydown", (event) => this.press(event), true);
  }

  private async hear(operation: Operation): Promise<void> {
    const { operation_id, kind, old_root_ids, user_id, user_name } = operation;
    if (await this.editor.hasSent(operation)) return;
    if (user_id === this.session.user_id)
      this.editor.record(operation_id, operation.new_root_ids, kind, operation.about_operation_ids[0]);
    if (!old_root_ids.some((root) => this.neurons.roots.value.includes(root))) return;
    await this.neurons.follow(old_root_ids);
    tell(`${this.session.authenticates ? user_name : "Someone"} ${PAST_TENSE[kind]} a neuron that you are viewing.`);
  }

  mayTake(tool: Tool): boolean {
    return tool === "path" || (this.table.mayEdit && this.neurons.time.value === undefined);
  }

  toggle(tool: Tool): void {
    if (this.mayTake(tool)) this.tools.take(this.tools.tool.value === tool ? undefined : tool);
  }

  /** Does without a mouse what a click would do, or with no tool a double click. */
  async pickCentre(): Promise<void> {
    const at = this.scene.centre;
    const [node = "0"] = await this.table.nodesAt([at], 1);
    if (node === "0") tell("There is nothing at the centre of the view. Move it with the arrow keys.");
    else if (this.tools.tool.value) this.tools.add({ node, at });
    else await this.neurons.toggle(node);
  }

  private keys(): Record<string, (() => void) | undefined> {
    const { tools, review, editor } = this;
    const answers = {
      y: () => this.table.mayEdit && review.answer("yes"),
      n: () => review.answer("no"),
      k: () => review.answer("skip"),
    };
    const ofTool = {
      enter: () => tools.commit(),
      escape: () => tools.take(undefined),
      backspace: () => tools.removeLast(),
      g: () => tools.swapColour(),
    };
    return {
      m: () => this.toggle("merge"),
      c: () => this.toggle("split"),
      f: () => this.toggle("path"),
      p: () => attempt(this.pickCentre()),
      "control+z": () => attempt(editor.reverse("undo")),
      "control+shift+z": () => attempt(editor.reverse("redo")),
      ...(tools.tool.value ? ofTool : {}),
      ...(review.state.value === "idle" ? {} : answers),
    };
  }

  private press(event: KeyboardEvent): void {
    const target = event.target instanceof Element ? event.target : document.body;
    const isTyping = target.closest("input:not([type=range], [type=checkbox]), textarea, select, [contenteditable]");
    // Enter presses a button that was reached by keyboard.
    if (
      isTyping ||
      event.altKey ||
      (event.key === "Enter" && target.matches(":is(a, button, [role=button]):not([aria-pressed])"))
    )
      return;
    const act =
      this.keys()[
        `${event.ctrlKey || event.metaKey ? "control+" : ""}${event.shiftKey ? "shift+" : ""}${event.key.toLowerCase()}`
      ];
    if (!act) return;
    event.preventDefault();
    event.stopPropagation();
    if (!event.repeat) act();
  }
}
