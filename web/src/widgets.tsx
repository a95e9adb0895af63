/** What all pages share: the bar, and the waiting and failing of requests. */

import type { ComponentChildren, JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { address, type Session } from "./api";
import { sentence } from "./format";

export function loginAddress(): string {
  const here = location.href.replace(/#.*/, "").slice(address("/").length - 1);
  return address("/auth/login", { redirect: here });
}

export function Bar({ session, children }: { session?: Session; children?: ComponentChildren }): JSX.Element {
  const user = session?.user;
  return (
    <header class="bar">
      <a class="brand" href={address("/app")}>
        chunkedgraph
      </a>
      {children}
      <nav>
        <a href={address("/app")}>Tables</a>
        {user && <a href={address("/sticky_auth/settings/tokens")}>Tokens</a>}
        {user?.is_admin && <a href={address("/auth/people")}>People</a>}
        {user && <a href={address("/auth/account")}>{user.name}</a>}
        {session?.authenticates && !user && <a href={loginAddress()}>Log in</a>}
      </nav>
    </header>
  );
}

export function Problem({ error, children }: { error: unknown; children?: ComponentChildren }): JSX.Element | null {
  return error === undefined ? null : (
    <p class="note error" role="alert">
      {sentence(error)} {children}
    </p>
  );
}

export interface Answer<T> {
  value?: T;
  error?: unknown;
  reload: () => void;
}

/** Asks again when a key changes. The old value stays through a reload, but not for other keys. */
export function useAnswer<T>(request: () => Promise<T>, keys: unknown[]): Answer<T> {
  const [[round, setRound], key] = [useState(0), JSON.stringify(keys)];
  const [outcome, setOutcome] = useState<{ key?: string; value?: T; error?: unknown }>({});
  useEffect(() => {
    let isWanted = true;
    request().then(
      (value) => isWanted && setOutcome({ key, value }),
      (error: unknown) => isWanted && setOutcome({ key, error }),
    );
    return () => void (isWanted = false);
  }, [key, round]);
  return { ...(outcome.key === key ? outcome : {}), reload: () => setRound((round) => round + 1) };
}

export function Loading(): JSX.Element {
  return (
    <p class="quiet" role="status">
      Loading…
    </p>
  );
}

export function Await<T>({
  answer,
  children,
}: {
  answer: Answer<T>;
  children: (value: T) => ComponentChildren;
}): JSX.Element {
  if (answer.error !== undefined) {
    return (
      <Problem error={answer.error}>
        <button class="plain" onClick={answer.reload}>
          Try again
        </button>
      </Problem>
    );
  }
  return answer.value === undefined ? <Loading /> : <>{children(answer.value)}</>;
}

interface FormProps {
  /** The button's text. */
  verb: string;
  act: (field: (name: string) => string) => Promise<unknown>;
  children: ComponentChildren;
}

/** What was typed stays if it is refused. */
export function Form({ verb, act, children }: FormProps): JSX.Element {
  const [{ isBusy, error }, setState] = useState<{ isBusy?: boolean; error?: unknown }>({});
  const submit = async (form: HTMLFormElement): Promise<void> => {
    const fields = new FormData(form);
    setState({ isBusy: true });
    try {
      await act((name) => (fields.get(name) as string).trim());
      form.reset();
      setState({});
    } catch (error) {
      setState({ error });
    }
  };
  return (
    <form class="stack" onSubmit={(event) => (event.preventDefault(), void submit(event.currentTarget))}>
      <div class="row">
        {children}
        <button class="primary" disabled={isBusy}>
          {isBusy ? "Working…" : verb}
        </button>
      </div>
      <Problem error={error} />
    </form>
  );
}
