import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import { ErrorMessage } from "./ErrorMessage";

/** Returns the trimmed text of the form's field with this name. */
export type FieldReader = (name: string) => string;

interface FormProps {
  submitLabel: string;
  onSubmit: (field: FieldReader) => Promise<unknown>;
  children: ComponentChildren;
}

/** Shows a row of fields with a button. If `onSubmit` fails, the form shows the error and keeps what was typed. */
export function Form({ submitLabel, onSubmit, children }: FormProps): JSX.Element {
  const [{ isBusy, error }, setState] = useState<{ isBusy?: boolean; error?: unknown }>({});
  const submit = async (form: HTMLFormElement): Promise<void> => {
    const fields = new FormData(form);
    setState({ isBusy: true });
    try {
      await onSubmit((name) => (fields.get(name) as string).trim());
      form.reset();
      setState({});
    } catch (error) {
      setState({ error });
    }
  };
  return (
    <form
      class="stack"
      onSubmit={(event) => {
        event.preventDefault();
        void submit(event.currentTarget);
      }}
    >
      <div class="row">
        {children}
        <button class="primary" disabled={isBusy}>
          {isBusy ? "Working…" : submitLabel}
        </button>
      </div>
      <ErrorMessage error={error} />
    </form>
  );
}
