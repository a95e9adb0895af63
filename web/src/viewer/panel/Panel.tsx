/** Lays out everything around Neuroglancer: the top bar, the notifications, and the side panel with its tabs. */

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { buildUrl } from "../../api/client";
import { NavBar } from "../../components/NavBar";
import { createShortLink } from "../links";
import { notify, reportErrors } from "../notifications";
import type { Scene } from "../scene";
import type { PanelProps } from "./common";
import { Guide } from "./Guide";
import { HistoryTab } from "./HistoryTab";
import { NeuronTab } from "./NeuronTab";
import { Notifications } from "./Notifications";
import { ReviewTab } from "./ReviewTab";
import { ShapeTab } from "./ShapeTab";
import { SynapsesTab } from "./SynapsesTab";
import { ToolBox } from "./ToolBox";

const TABS = { Neuron: NeuronTab, History: HistoryTab, Synapses: SynapsesTab, Shape: ShapeTab, Review: ReviewTab };
const CONNECTION_LABELS = { connecting: "Connecting…", live: "Live", offline: "Offline, trying again…" };

async function copyLink(scene: Scene): Promise<void> {
  const link = await createShortLink(scene.state());
  try {
    await navigator.clipboard.writeText(link);
    notify(`Copied ${link}`);
  } catch {
    // Browsers allow only pages that were served over HTTPS to use the clipboard.
    notify(`The link is ${link}`);
  }
}

export function Panel({ controller, startWithGuide }: PanelProps & { startWithGuide: boolean }): JSX.Element {
  const [tab, setTab] = useState<keyof typeof TABS>("Neuron");
  const [hasGuide, setHasGuide] = useState(startWithGuide && controller.table.canEdit);
  const { name, summary } = controller.table;
  const Tab = TABS[tab];
  return (
    <>
      <NavBar session={controller.session}>
        <a href={`${buildUrl("/app")}#/${name}`}>{name}</a>
        {summary.is_sandbox && <span class="tag">Sandbox</span>}
        {!controller.table.canEdit && <span class="tag">Read only</span>}
        <span class="tag" role="status">
          {CONNECTION_LABELS[controller.editStream.state.value]}
        </span>
        {summary.role && <button onClick={() => reportErrors(copyLink(controller.scene))}>Copy a link</button>}
        {controller.table.canEdit && !hasGuide && <button onClick={() => setHasGuide(true)}>Guide me</button>}
      </NavBar>
      <Notifications controller={controller} />
      <aside class="panel stack" aria-label="Proofreading">
        {hasGuide && <Guide controller={controller} onClose={() => setHasGuide(false)} />}
        <ToolBox controller={controller} />
        <div class="tabs" role="tablist">
          {(Object.keys(TABS) as (typeof tab)[]).map((name) => (
            <button role="tab" aria-selected={name === tab} onClick={() => setTab(name)}>
              {name}
            </button>
          ))}
        </div>
        <div class="stack" role="tabpanel">
          <Tab controller={controller} />
        </div>
      </aside>
    </>
  );
}
