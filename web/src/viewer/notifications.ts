/** Holds the short messages that appear over the view. */

import { signal } from "@preact/signals";
import { formatError } from "../format";

interface Message {
  text: string;
  isError: boolean;
}

const VISIBLE_MS = 10_000;
const MAX_VISIBLE = 3;

export const notifications = signal<Message[]>([]);

export function dismiss(message: Message): void {
  notifications.value = notifications.value.filter((other) => other !== message);
}

/** Shows a message. An error stays until the user dismisses it, and any other message disappears by itself. */
export function notify(text: string, isError = false): void {
  const message = { text, isError };
  notifications.value = [...notifications.peek().filter((other) => other.text !== text), message].slice(-MAX_VISIBLE);
  if (!isError) setTimeout(() => dismiss(message), VISIBLE_MS);
}

/** Shows a notification if the task fails. Use it for a promise that nothing else waits for. */
export function reportErrors(task: Promise<unknown>): void {
  task.catch((error: unknown) => notify(formatError(error), true));
}
