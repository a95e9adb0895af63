import type { JSX } from "preact";
import { formatTime } from "../../format";
import { dismiss, notifications, reportErrors } from "../notifications";
import type { PanelProps } from "./common";

/** Shows the notifications over the view, with a warning while the view is of the past or of outdated roots. */
export function Notifications({ controller: { selection } }: PanelProps): JSX.Element {
  const time = selection.time.value;
  const outdated = selection.outdated.value;
  return (
    <div class="notifications stack" aria-live="polite">
      {time !== undefined && (
        <p class="note warning row">
          <span class="grow">You are looking at {formatTime(time)}. Editing is off.</span>
          <button onClick={() => reportErrors(selection.setTime(undefined))}>Back to the present</button>
        </p>
      )}
      {outdated.length > 0 && (
        <p class="note warning row">
          <span class="grow">
            {outdated.length > 1 ? `${outdated.length} of these neurons have` : "This neuron has"} been edited since.
          </span>
          <button onClick={() => reportErrors(selection.replaceWithSuccessors(outdated))}>
            Show the current version
          </button>
        </p>
      )}
      {notifications.value.map((message) => (
        <p key={message} class={message.isError ? "note error row" : "note row"}>
          <span class="grow">{message.text}</span>
          <button class="plain" aria-label="Dismiss" onClick={() => dismiss(message)}>
            ✕
          </button>
        </p>
      ))}
    </div>
  );
}
