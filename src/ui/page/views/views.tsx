import type { ComponentChildren, VNode } from "preact";
import type { Inspection, Session, TypedRequest } from "../../protocol.ts";
import type { PolicyFile } from "../file.tsx";
import type { Binding } from "../parts/controls.tsx";
import { focusTab, type Tab } from "../parts/frame.tsx";
import { Empty, Notice } from "../parts/notice.tsx";
import type { CheckedPolicy } from "../policy.tsx";
import { useRemembered } from "../use-remembered.ts";
import { Inspect } from "./inspect.tsx";
import { Preview } from "./preview.tsx";
import { Publish } from "./publish.tsx";
import { Routes } from "./routes.tsx";

const NO_INSPECTION: Inspection = { response: "", format: "", key: "", secret: "", request: "" };
/** The inspector needs a policy only for its formats, so it works beside a broken one. */
const EMPTY_POLICY = '{"version":1}';

/** A browser writes its storage to disk, so only a key that is plainly public goes there. */
function withoutSecrets({ key, ...rest }: Inspection): Inspection {
  const isPublic =
    /^\s*-----BEGIN [A-Z ]*(PUBLIC KEY|CERTIFICATE)/.test(key) && !/PRIVATE/.test(key);
  return { ...rest, key: isPublic ? key : "", secret: "" };
}

interface Props {
  session: Session;
  file: PolicyFile;
  policy: CheckedPolicy;
  tab: Binding<Tab>;
  onGoTo(offset: number): void;
}

/** Every view stays mounted, so that it keeps what was typed into it while another is shown. */
export function Views({ session, file, policy, tab, onGoTo }: Props): VNode {
  const { valid, broken } = policy;
  const request = useRemembered<TypedRequest | undefined>("request", undefined);
  const inspection = useRemembered("inspection", NO_INSPECTION, withoutSecrets);
  const formats = [
    ...(valid?.formats ?? []),
    ...session.vocabulary.formats.map(({ name }) => name),
  ];

  const handOver =
    <T,>(to: Tab, form: Binding<T>) =>
    (value: T): void => {
      form.onInput(value);
      tab.onInput(to);
      focusTab(to);
    };
  const panel = (name: Tab, children: ComponentChildren): VNode => (
    <div
      class="view"
      role="tabpanel"
      id={`view-${name}`}
      aria-labelledby={`tab-${name}`}
      hidden={tab.value !== name}
    >
      {children}
    </div>
  );
  const ofPolicy = (children: ComponentChildren): VNode => (
    <>
      {broken && !valid && (
        <Empty icon="error" title="The policy has errors">
          They are listed under the editor. This view fills in once they are mended.
        </Empty>
      )}
      {children}
      {broken && valid && (
        <div class="floating">
          <Notice tone="warning">The policy has errors. This is its last valid version.</Notice>
        </div>
      )}
    </>
  );

  const shownRequest = request.value ?? valid?.cards?.routes[0]?.sample;
  const routes = valid?.cards && (
    <Routes
      text={valid.text}
      cards={valid.cards}
      follow={valid.follow}
      onGoTo={onGoTo}
      onTry={handOver("preview", request)}
    />
  );
  const preview = valid && shownRequest && (
    <Preview
      text={tab.value === "preview" ? valid.text : undefined}
      broken={broken || !!policy.error}
      request={{ ...request, value: shownRequest }}
      onInspect={handOver("inspect", inspection)}
    />
  );
  const inspected = tab.value === "inspect" ? (valid?.text ?? EMPTY_POLICY) : undefined;
  return (
    <>
      {panel("routes", ofPolicy(routes))}
      {panel("preview", ofPolicy(preview))}
      {panel(
        "inspect",
        <Inspect
          text={inspected}
          broken={broken}
          formats={formats}
          form={inspection}
          file={file}
          onGoTo={onGoTo}
        />,
      )}
      {panel("publish", <Publish session={session} file={file} shown={tab.value === "publish"} />)}
    </>
  );
}
