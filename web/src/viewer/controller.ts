/** Creates the parts of the viewer page, and connects them to each other and to the mouse. */

import { signal } from "@preact/signals";
import { BACKGROUND, SUPERVOXEL_LAYER, type Table } from "../api/table";
import type { Operation, Session } from "../api/types";
import { Editor } from "./editor";
import { EditStream } from "./editStream";
import type { Mark } from "./marks";
import { notify, reportErrors } from "./notifications";
import { Review } from "./review";
import type { Scene } from "./scene";
import { NeuronSelection } from "./selection";
import type { ShownSuggestion } from "./suggestions";
import { type Tool, Tools } from "./tools";
import { UndoHistory } from "./undoHistory";

const PAST_TENSE: Record<Operation["kind"], string> = {
  merge: "merged",
  split: "split",
  undo: "undid an edit of",
  redo: "redid an edit of",
  batch: "made many edits to",
  rollback: "rolled back edits of",
};

export class ViewerController {
  readonly selection: NeuronSelection;
  readonly undoHistory = new UndoHistory();
  readonly editor: Editor;
  readonly tools: Tools;
  readonly review: Review;
  readonly editStream: EditStream;
  /** The guide puts the suggestion that it is showing here. */
  readonly guideSuggestion = signal<ShownSuggestion | undefined>(undefined);
  /** The open tab puts the marks that it wants drawn here. */
  readonly tabMarks = signal<Mark[]>([]);

  constructor(
    readonly session: Session,
    readonly table: Table,
    readonly scene: Scene,
  ) {
    this.selection = new NeuronSelection(table, scene);
    this.editor = new Editor(table, this.selection, this.undoHistory);
    this.tools = new Tools(table, this.selection, this.editor);
    this.review = new Review(table, scene, this.selection, this.editor);
    this.editStream = this.subscribeToEdits();
    this.drawOverlays();
    this.handleClicks();
  }

  private subscribeToEdits(): EditStream {
    const { table, selection } = this;
    const historyLoaded = table.canEdit ? this.undoHistory.load(table, this.session.user_id) : Promise.resolve();
    reportErrors(historyLoaded);
    // New operations wait for the older ones, so that the undo history stays in order.
    const stream = new EditStream(table, (operation) =>
      historyLoaded.catch(() => undefined).then(() => this.handleOperation(operation)),
    );
    // An edit may have happened after the roots were first checked, but before the stream started.
    stream.state.subscribe((state) => {
      if (state === "live") reportErrors(selection.checkOutdated(selection.roots.peek()));
    });
    return stream;
  }

  /** Updates the view after an edit that was made on another page, by this user or by someone else. */
  private async handleOperation(operation: Operation): Promise<void> {
    const { kind, old_root_ids, user_id, user_name } = operation;
    if (await this.editor.hasSent(operation)) return;
    if (user_id === this.session.user_id) this.undoHistory.recordOperation(operation);
    if (!old_root_ids.some((root) => this.selection.roots.value.includes(root))) return;
    await this.selection.replaceWithSuccessors(old_root_ids);
    notify(`${this.session.authenticates ? user_name : "Someone"} ${PAST_TENSE[kind]} a neuron that you are viewing.`);
  }

  private drawOverlays(): void {
    const shown = (): ShownSuggestion | undefined => this.review.current.value ?? this.guideSuggestion.value;
    this.scene.paintSides(() => this.tools.preview.value ?? shown()?.sides);
    this.scene.drawMarks(() => {
      const position = shown()?.suggestion.position_nm;
      const suggestionMarks: Mark[] = position ? [{ position, colour: "path", size: 7 }] : [];
      return [...this.tabMarks.value, ...this.tools.marks.value, ...suggestionMarks];
    });
  }

  private handleClicks(): void {
    const { scene, tools, selection } = this;
    scene.onClick((click) => {
      if (tools.active.value) tools.addPoint(click);
    });
    scene.onDoubleClick((click) => {
      const hasTool = tools.active.value !== undefined;
      const isPast = selection.time.value !== undefined;
      // Neuroglancer would add the current root to a view of the past, so the app handles this click itself.
      if (isPast && !hasTool) reportErrors(selection.toggle(click.node));
      return hasTool || isPast;
    });
  }

  canUseTool(tool: Tool): boolean {
    return tool === "path" || (this.table.canEdit && this.selection.time.value === undefined);
  }

  toggleTool(tool: Tool): void {
    if (this.canUseTool(tool)) this.tools.activate(this.tools.active.value === tool ? undefined : tool);
  }

  /** Acts like a click at the centre of the view, or like a double click if no tool is active. */
  async clickAtCentre(): Promise<void> {
    const position = this.scene.centre;
    const [node = BACKGROUND] = await this.table.nodesAt([position], SUPERVOXEL_LAYER);
    if (node === BACKGROUND) notify("There is nothing at the centre of the view. Move it with the arrow keys.");
    else if (this.tools.active.value) this.tools.addPoint({ node, position });
    else await this.selection.toggle(node);
  }
}
