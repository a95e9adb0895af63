/** Short messages over the view. */

import { signal } from "@preact/signals";
import { sentence } from "../format";

export interface Notice {
  text: string;
  isError: boolean;
}

const SHOWN_MS = 10_000;
const MOST = 3;

export const notices = signal<Notice[]>([]);

export function dismiss(notice: Notice): void {
  notices.value = notices.value.filter((other) => other !== notice);
}

export function tell(text: string, isError = false): void {
  const notice = { text, isError };
  notices.value = [...notices.peek().filter((other) => other.text !== text), notice].slice(-MOST);
  if (!isError) setTimeout(() => dismiss(notice), SHOWN_MS);
}

/** For work that nobody waits for. */
export function attempt(work: Promise<unknown>): void {
  work.catch((error: unknown) => tell(sentence(error), true));
}
