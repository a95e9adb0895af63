import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { type FieldReader, Form } from "./Form";

/** Shows a button that deletes something for good, once the user has typed its name. */
export function DeleteButton({ name, onDelete }: { name: string; onDelete: () => Promise<unknown> }): JSX.Element {
  const [isAsking, setAsking] = useState(false);
  const confirm = async (field: FieldReader): Promise<void> => {
    if (field("confirmation") !== name) throw new Error(`to delete it, type ${name}`);
    await onDelete();
  };
  if (!isAsking) return <button onClick={() => setAsking(true)}>Delete</button>;
  return (
    <div style="flex-basis: 100%; order: 1">
      <Form submitLabel="Delete for good" onSubmit={confirm}>
        <label>
          This cannot be undone. To go ahead, type {name} <input name="confirmation" required />
        </label>
        <button type="button" onClick={() => setAsking(false)}>
          Keep it
        </button>
      </Form>
    </div>
  );
}
