import type { JSX } from "preact";

export function Dot({ colour }: { colour: string | undefined }): JSX.Element {
  return <span class="dot" style={{ background: colour ?? "gray" }} />;
}

export function NoNeuron(): JSX.Element {
  return <p class="empty">Double-click a cell in the image to show its neuron.</p>;
}
