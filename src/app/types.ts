// The library's public types. They must check in a project without Cloudflare's types, so neither
// this file nor any that it imports may name that package.
import type { IRequest, RouteEntry } from "itty-router";
import type { FormatInput } from "../format/formats.ts";
import type { PolicyDocument } from "../policy/schema.ts";
import type { ApiError } from "./reply.ts";

declare global {
  /** Merges with Cloudflare's declaration, in a project that has it. */
  interface ExecutionContext {}
}

/** Cloudflare's `ExecutionContext`. Without its types, the members that every runtime has. */
export type HandlerContext = ExecutionContext & {
  waitUntil(work: Promise<unknown>): void;
  passThroughOnException(): void;
  readonly props: unknown;
};

/**
 * Returns data, a `reply`, a `Response`, or a promise of one. Middleware returns nothing, to go on.
 *
 * @example
 * type Authed = IRequestStrict & { user: string };
 * const withUser: Handler<Env, Authed> = (request) => {
 *   request.user = request.headers.get("x-user") ?? "guest";
 * };
 * app.get<Authed>("/me", withUser, ({ user }) => ({ user }));
 */
export type Handler<Env = unknown, RequestType = IRequest> = (
  request: RequestType,
  env: Env,
  context: HandlerContext,
) => unknown;

/** What waxseal adds to the request that a handler or middleware gets. */
interface Forwardable {
  /**
   * The origin's answer, opened by `originFormat`. Returning it is the same as having no handler.
   *
   * @example
   * app.get("/stock", async (request) => {
   *   const response = await request.forward();
   *   return response.status === 404 ? [] : response;
   * });
   */
  forward(): Promise<Response>;
}

/** Anything with `fetch`, such as a Hono app or an `ExportedHandler`. */
export interface OriginApp {
  // biome-ignore lint/suspicious/noExplicitAny: the app has its own type for the same bindings.
  fetch?(request: Request, env: any, context: HandlerContext): Response | Promise<Response>;
}

/** `T` as TypeScript types it in a JSON file, where `"hex"` is a string and `1` a number. */
type Imported<T> = T extends string
  ? string
  : T extends number
    ? number
    : T extends boolean
      ? boolean
      : T extends readonly (infer Item)[]
        ? readonly Imported<Item>[]
        : T extends object
          ? { [Name in keyof T]: Imported<T[Name]> | (string extends Name ? undefined : never) }
          : T;

/**
 * The options of `waxseal()`.
 *
 * @example
 * const { preflight, corsify } = cors(); // from itty-router
 * const options: WaxsealOptions = { policy, before: [preflight], finally: [corsify] };
 */
export interface WaxsealOptions<Env = unknown> {
  /** The policy, or its text. It is used while KV has none, or where there is no KV binding. */
  policy?: PolicyDocument | Imported<PolicyDocument> | string;
  /**
   * Answers 503 `no_policy` where there is neither a KV binding nor `policy`. Without it, an
   * application that has lost its binding goes on with no signatures, masks or request checks.
   */
  requirePolicy?: boolean;
  /** Answers the requests that no handler takes, unless their route names an origin. */
  origin?: OriginApp;
  /** Formats and steps written in code, by name. The policy can name them too. */
  formats?: Record<string, FormatInput>;
  /** Chooses a format by the value that a handler returned. `format()` outranks it. */
  formatOf?: (value: unknown) => FormatInput | null | undefined;
  /** Turns the application's exceptions into failures that callers may see. Others become a 500. */
  onError?: (error: unknown) => ApiError | null | undefined | Promise<ApiError | null | undefined>;
  /** Goes before the path of each handler, as in itty-router. */
  base?: string;
  /** Middleware for every request, such as the `preflight` of itty-router's `cors()`. */
  before?: readonly Handler<Env, IRequest & Forwardable>[];
  /**
   * Each gets the finished response, a failure too, and may return another, as `corsify` does.
   * The response is already signed, so leave its body alone.
   */
  finally?: readonly ResponseHandler<Env>[];
}

export type ResponseHandler<Env = unknown> = (
  response: Response,
  request: Request,
  env: Env,
  context: HandlerContext,
) => unknown;

export type Method = "get" | "head" | "post" | "put" | "patch" | "delete" | "options" | "all";

/**
 * An app: a router to add handlers to, and a Worker to export.
 *
 * @example
 * const app: Waxseal<Env> = waxseal<Env>();
 * app.get("/users/:id", ({ params }, env) => env.USERS.get(params.id, "json"));
 * export default app;
 */
export type Waxseal<Env = unknown> = {
  [Name in Method]: <RequestType extends IRequest = IRequest>(
    path: string,
    ...handlers: Handler<Env, RequestType & Forwardable>[]
  ) => Waxseal<Env>;
} & {
  /** The routes, as itty-router holds them. */
  readonly routes: RouteEntry[];
  fetch(
    request: Request,
    env?: Env,
    context?: Pick<HandlerContext, "waitUntil">,
  ): Promise<Response>;
};
