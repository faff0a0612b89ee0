import { render } from "preact";
import { call, reasonOf } from "./api.ts";
import { App } from "./app.tsx";
import { Empty } from "./parts/notice.tsx";

try {
  const session = await call("session", {});
  document.title = `${session.fileName} · waxseal`;
  render(<App session={session} />, document.body);
} catch (error) {
  const failure = (
    <Empty icon="error" title="The policy could not be opened">
      {reasonOf(error)}
    </Empty>
  );
  render(<main class="view">{failure}</main>, document.body);
}
