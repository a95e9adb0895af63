/** Loads data for a component, and shows the wait, the error or the result. */

import type { ComponentChildren, JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { ErrorMessage } from "./ErrorMessage";

/** The state of a request. While it is loading, it has neither a value nor an error. */
export interface RequestState<T> {
  value?: T;
  error?: unknown;
  reload: () => void;
}

/**
 * Runs `load`, and runs it again whenever one of the keys changes or `reload` is called.
 * The old value stays visible during a reload, but it is dropped as soon as a key changes.
 */
export function useRequest<T>(load: () => Promise<T>, keys: unknown[]): RequestState<T> {
  const key = JSON.stringify(keys);
  const [reloads, setReloads] = useState(0);
  const [outcome, setOutcome] = useState<{ key?: string; value?: T; error?: unknown }>({});
  useEffect(() => {
    let isCurrent = true;
    load().then(
      (value) => isCurrent && setOutcome({ key, value }),
      (error: unknown) => isCurrent && setOutcome({ key, error }),
    );
    return () => {
      isCurrent = false;
    };
  }, [key, reloads]);
  return { ...(outcome.key === key ? outcome : {}), reload: () => setReloads((count) => count + 1) };
}

export function Loading(): JSX.Element {
  return (
    <p class="quiet" role="status">
      Loading…
    </p>
  );
}

interface AwaitProps<T> {
  result: RequestState<T>;
  children: (value: T) => ComponentChildren;
}

/** Renders its children once the request has a value. If the request fails, it offers to try again. */
export function Await<T>({ result, children }: AwaitProps<T>): JSX.Element {
  if (result.error !== undefined) {
    return (
      <ErrorMessage error={result.error}>
        <button class="plain" onClick={result.reload}>
          Try again
        </button>
      </ErrorMessage>
    );
  }
  return result.value === undefined ? <Loading /> : <>{children(result.value)}</>;
}
