import { render, type VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { messageOf } from "../../fault.ts";
import type { Session } from "../protocol.ts";
import { call } from "./api.ts";
import { DraftOffer } from "./draft.tsx";
import { Editor } from "./editor/editor.tsx";
import { ConflictDialog, FileNotices, useFile } from "./file.tsx";
import { Masthead, SHARE, Splitter, TABS, type Tab, Tabs } from "./parts/frame.tsx";
import { Empty } from "./parts/notice.tsx";
import { Findings, usePolicy } from "./policy.tsx";
import { Project, useWatcher } from "./project.ts";
import { useRemembered } from "./use-remembered.ts";
import { Views } from "./views/views.tsx";

/** From this width on, the editor stands beside the views. Below it, it is one of them. */
const wideWindow = matchMedia("(min-width: 960px)");

function App({ session }: { session: Session }): VNode {
  const file = useFile(session);
  const revisions = useWatcher(session.revisions);
  const policy = usePolicy(file.text, revisions.worker);
  const [wide, setWide] = useState(wideWindow.matches);
  useEffect(() => wideWindow.addEventListener("change", ({ matches }) => setWide(matches)), []);
  const chosen = useRemembered<Tab>("tab", "routes");
  const share = useRemembered("editor width", SHARE.usual);
  const [goTo, setGoTo] = useState<{ offset: number }>();

  const tabs = wide ? TABS.filter((each) => each !== "editor") : TABS;
  const tab = { ...chosen, value: tabs.includes(chosen.value) ? chosen.value : "routes" };
  function onGoTo(offset: number): void {
    if (!wide) tab.onInput("editor");
    setGoTo({ offset });
  }

  const editor = (
    <section
      key="editor"
      class="editing"
      id="view-editor"
      role={wide ? undefined : "tabpanel"}
      aria-label="Editor"
      hidden={!wide && tab.value !== "editor"}
    >
      <Editor
        text={file.text}
        base={file.base}
        vocabulary={session.vocabulary}
        findings={policy.current ? policy.findings : undefined}
        goTo={goTo}
        onEdit={file.edit}
      />
      <Findings
        findings={policy.findings}
        follow={policy.follow}
        failed={!!policy.error}
        onGoTo={onGoTo}
      />
    </section>
  );
  const tabList = <Tabs key="tabs" tabs={tabs} {...tab} />;
  return (
    <Project.Provider value={revisions}>
      <Masthead session={session} file={file} />
      <aside class="banners" aria-label="About the file">
        <FileNotices file={file} checkError={policy.error} />
        {!file.unsaved && !file.readError && (
          <DraftOffer drafts={file.drafts} onRestore={({ text, base }) => file.edit(text, base)} />
        )}
      </aside>
      <main class={wide ? "wide" : "narrow"} style={{ "--editor-width": `${share.value}%` }}>
        {wide ? [editor, tabList] : [tabList, editor]}
        <Views session={session} file={file} policy={policy} tab={tab} onGoTo={onGoTo} />
        {wide && <Splitter {...share} />}
      </main>
      {file.asking && <ConflictDialog file={file} />}
    </Project.Provider>
  );
}

try {
  const session = await call("session", {});
  document.title = `${session.fileName} · waxseal`;
  render(<App session={session} />, document.body);
} catch (error) {
  const failure = (
    <Empty icon="error" title="The policy could not be opened">
      {messageOf(error)}
    </Empty>
  );
  render(<main class="view">{failure}</main>, document.body);
}
