/** Numbers, times and errors as people read them. */

import type { Operation } from "./table";

export const PAST_TENSE: Record<Operation["kind"], string> = {
  merge: "merged",
  split: "split",
  undo: "undid an edit of",
  redo: "redid an edit of",
  batch: "made many edits to",
  rollback: "rolled back edits of",
};

export function capitalized(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function sentence(error: unknown): string {
  return capitalized(error instanceof Error ? error.message : String(error)).replace(/[.]?$/, ".");
}

export function moment(seconds: number): string {
  return new Date(seconds * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
}

export function bytes(count: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(count, 1)) / 3));
  return `${(count / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}
