/** Holds the props, the hook and the small components that several parts of the panel share. */

import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import type { Id } from "../../api/types";
import type { ViewerController } from "../controller";
import type { Mark } from "../marks";

export interface PanelProps {
  controller: ViewerController;
}

/** The props of a component that describes one neuron. */
export interface NeuronProps extends PanelProps {
  root: Id;
}

/** Draws marks in the scene for as long as the calling component is shown. */
export function useTabMarks(controller: ViewerController, marks: Mark[] | undefined): void {
  useEffect(() => {
    controller.tabMarks.value = marks ?? [];
    return () => {
      controller.tabMarks.value = [];
    };
  }, [marks]);
}

export function ColourDot({ colour }: { colour: string | undefined }): JSX.Element {
  return <span class="dot" style={{ background: colour ?? "gray" }} />;
}

export function NoNeuronSelected(): JSX.Element {
  return <p class="empty">Double-click a cell in the image to show its neuron.</p>;
}

interface RelatedNeuronProps extends NeuronProps {
  value: string;
  onClick: () => void;
}

/** Shows a table row for a partner or a similar neuron. While that neuron is on view, the row has its colour. */
export function RelatedNeuronRow({ controller: { scene }, root, value, onClick }: RelatedNeuronProps): JSX.Element {
  return (
    <tr>
      <td>
        <button class="plain" onClick={onClick}>
          <code>{root}</code>
        </button>{" "}
        {scene.roots.value.includes(root) && <ColourDot colour={scene.colourOf(root)} />}
      </td>
      <td class="number">{value}</td>
    </tr>
  );
}
