import { ApiError, format, reply, waxseal } from "waxseal";

// The handlers return plain values. policy.jsonc decides how each one leaves.
const app = waxseal({ requirePolicy: true });

app.get("/unify/string", () => "Received successfully.");
app.get("/unify/json", () => ({ name: "json", desc: "Json return value" }));
app.get("/unify/list", () => [100, 95, 99]);
app.get("/unify/map", format("raw"), () => ({ name: "map", desc: "Map return value" }));

app.get("/result/string", () => "Received successfully.");
app.get("/result/nothing", () => {});
app.get("/result/reply", () =>
  reply({ id: 9223372036854775807n }, { status: 201, code: 1000, message: "created" }),
);
app.get("/result/error", () => {
  throw new ApiError(403, "no permission", { code: 40301 });
});

export default app;
