import type { ComponentChildren, JSX } from "preact";
import { formatError } from "../format";

/** Shows an error as a sentence. It shows nothing if the error is undefined. */
export function ErrorMessage({
  error,
  children,
}: {
  error: unknown;
  children?: ComponentChildren;
}): JSX.Element | null {
  return error === undefined ? null : (
    <p class="note error" role="alert">
      {formatError(error)} {children}
    </p>
  );
}
