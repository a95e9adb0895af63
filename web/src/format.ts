/** Formats numbers, times and errors for people to read. */

export function capitalize(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** Turns an error's message into a sentence, with a capital letter and a full stop. */
export function formatError(error: unknown): string {
  return capitalize(error instanceof Error ? error.message : String(error)).replace(/[.]?$/, ".");
}

/** Formats a time, given in seconds since 1970, in the user's locale and time zone. */
export function formatTime(seconds: number): string {
  return new Date(seconds * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** Writes a count with its noun, such as "1 row" or "2 rows". */
export function formatCount(count: number, noun: string): string {
  return `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
}

/** Writes a value to three significant digits, followed by its unit. */
export function formatQuantity(value: number, unit: string): string {
  return `${value.toLocaleString(undefined, { maximumSignificantDigits: 3 })} ${unit}`;
}

export function formatBytes(count: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(count, 1)) / 3));
  return `${(count / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}
