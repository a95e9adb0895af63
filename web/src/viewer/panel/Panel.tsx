import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { address, ask } from "../../api";
import { moment } from "../../format";
import { Bar } from "../../widgets";
import type { Desk } from "../desk";
import { attempt, dismiss, notices, tell } from "../notices";
import { Guide } from "./Guide";
import { History } from "./History";
import { Neuron } from "./Neuron";
import { Shape } from "./Shape";
import { Suggestions } from "./Suggestions";
import { Synapses } from "./Synapses";
import { ToolBox } from "./ToolBox";

const TABS = { Neuron, History, Synapses, Shape, Review: Suggestions };
const CONNECTION = { connecting: "Connecting…", live: "Live", offline: "Offline, trying again…" };

async function share(desk: Desk): Promise<void> {
  const stored = await ask<string>("POST", "/nglstate/api/v1/post", JSON.parse(desk.scene.state()));
  const link = address("/viewer", { state: stored.split("/").at(-1) });
  try {
    await navigator.clipboard.writeText(link);
    tell(`Copied ${link}`);
  } catch {
    // Browsers keep the clipboard from pages without HTTPS.
    tell(`The link is ${link}`);
  }
}

function Notes({ desk: { neurons } }: { desk: Desk }): JSX.Element {
  const [time, outdated] = [neurons.time.value, neurons.outdated.value];
  return (
    <div class="over stack" aria-live="polite">
      {time !== undefined && (
        <p class="note warning row">
          <span class="grow">You are looking at {moment(time)}. Editing is off.</span>
          <button onClick={() => attempt(neurons.travel(undefined))}>Back to the present</button>
        </p>
      )}
      {outdated.length > 0 && (
        <p class="note warning row">
          <span class="grow">
            {outdated.length > 1 ? `${outdated.length} of these neurons have` : "This neuron has"} been edited since.
          </span>
          <button onClick={() => attempt(neurons.follow(outdated))}>Show the current version</button>
        </p>
      )}
      {notices.value.map((notice) => (
        <p key={notice} class={notice.isError ? "note error row" : "note row"}>
          <span class="grow">{notice.text}</span>
          <button class="plain" aria-label="Dismiss" onClick={() => dismiss(notice)}>
            ✕
          </button>
        </p>
      ))}
    </div>
  );
}

export function Panel({ desk, isGuided }: { desk: Desk; isGuided: boolean }): JSX.Element {
  const [tab, setTab] = useState<keyof typeof TABS>("Neuron");
  const [hasGuide, setGuide] = useState(isGuided && desk.table.mayEdit);
  const [Tab, { name, facts }] = [TABS[tab], desk.table];
  return (
    <>
      <Bar session={desk.session}>
        <a href={`${address("/app")}#/${name}`}>{name}</a>
        {facts.is_sandbox && <span class="tag">Sandbox</span>}
        {!desk.table.mayEdit && <span class="tag">Read only</span>}
        <span class="tag" role="status">
          {CONNECTION[desk.feed.state.value]}
        </span>
        {facts.role && <button onClick={() => attempt(share(desk))}>Copy a link</button>}
        {desk.table.mayEdit && !hasGuide && <button onClick={() => setGuide(true)}>Guide me</button>}
      </Bar>
      <Notes desk={desk} />
      <aside class="panel stack" aria-label="Proofreading">
        {hasGuide && <Guide desk={desk} close={() => setGuide(false)} />}
        <ToolBox desk={desk} />
        <div class="tabs" role="tablist">
          {(Object.keys(TABS) as (typeof tab)[]).map((name) => (
            <button role="tab" aria-selected={name === tab} onClick={() => setTab(name)}>
              {name}
            </button>
          ))}
        </div>
        <div class="stack" role="tabpanel">
          <Tab desk={desk} />
        </div>
      </aside>
    </>
  );
}
