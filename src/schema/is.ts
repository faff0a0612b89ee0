// Builds the schemas that `validate` checks and `toJsonSchema` prints. They are plain objects,
// since a validation library costs a Worker 8 KiB and half of its start-up time. Import this as
// `is`.

/** JSON Schema's keywords, with their meanings there, and three of our own. */
export interface Keywords {
  description?: string;
  type?: "string" | "number" | "integer" | "boolean" | "array" | "object";
  enum?: readonly Constant[];
  anyOf?: readonly Keywords[];
  minimum?: number;
  maximum?: number;
  minLength?: number;
  maxLength?: number;
  pattern?: RegExp;
  /** Texts that fit `pattern`, from which a misspelt member's name is corrected. */
  examples?: readonly string[];
  items?: Keywords;
  minItems?: number;
  maxItems?: number;
  /** An object has these members and no others, or else any that fit the next two keywords. */
  properties?: Readonly<Record<string, Keywords>>;
  propertyNames?: Keywords;
  additionalProperties?: Keywords;

  /** What to say of a text that does not match `pattern`. */
  mismatch?: string;
  /** As a member, it may be left out. */
  optional?: true;
  /** The name by which a schema that contains itself is referred to. */
  definition?: string;
}

type Constant = string | number | boolean | null;

export interface Schema<T = unknown> extends Keywords {
  /** Never set: it only carries the type of the values that fit. */
  readonly fits?: [T];
}

export type Optional<T> = Schema<T> & { optional: true };

/** The type of the values that fit a schema. */
export type Infer<S> = S extends Schema<infer T> ? T : never;

type Members = Record<string, Schema>;
type OptionalNames<M> = { [N in keyof M]: M[N] extends { optional: true } ? N : never }[keyof M];
type Flat<T> = { [N in keyof T]: T[N] } & {};
type ObjectOf<M> = keyof M extends never
  ? Record<string, never>
  : Flat<
      { -readonly [N in Exclude<keyof M, OptionalNames<M>>]: Infer<M[N]> } & {
        -readonly [N in OptionalNames<M>]?: Infer<M[N]> | undefined;
      }
    >;

export const unknown = (): Schema => ({});

export const boolean = (): Schema<boolean> => ({ type: "boolean" });

export const number = (): Schema<number> => ({ type: "number" });

export const integer = (limits?: Pick<Keywords, "minimum" | "maximum">): Schema<number> => ({
  type: "integer",
  minimum: Number.MIN_SAFE_INTEGER,
  maximum: Number.MAX_SAFE_INTEGER,
  ...limits,
});

export const string = (limits?: Pick<Keywords, "minLength" | "maxLength">): Schema<string> => ({
  type: "string",
  ...limits,
});

export const matching = (pattern: RegExp, mismatch: string): Schema<string> => ({
  type: "string",
  pattern,
  mismatch,
});

export const base64 = (): Schema<string> =>
  matching(/^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?$/, "must be Base64.");

export const oneOf = <const T extends Constant>(values: readonly T[]): Schema<T> => ({
  enum: values,
});

export const exactly = <const T extends Constant>(value: T): Schema<T> => oneOf([value]);

export const array = <T>(
  items: Schema<T>,
  limits?: Pick<Keywords, "minItems" | "maxItems">,
): Schema<T[]> => ({ type: "array", items, ...limits });

/** An object with these members and no others. */
export const object = <M extends Members>(properties: M): Schema<ObjectOf<M>> => ({
  type: "object",
  properties,
});

/** An object whose members' names are its author's choice. */
export const record = <T>(names: Schema<string>, values: Schema<T>): Schema<Record<string, T>> => ({
  type: "object",
  propertyNames: names,
  additionalProperties: values,
});

export const union = <const S extends readonly Schema[]>(anyOf: S): Schema<Infer<S[number]>> => ({
  anyOf,
});

/**
 * A schema that contains itself.
 *
 * @example
 * const tree = is.recursive<Tree>("tree", (self) => is.union([is.number(), is.array(self)]));
 */
export function recursive<T>(name: string, build: (self: Schema<T>) => Schema<T>): Schema<T> {
  const self: Schema<T> = { definition: name };
  return Object.assign(self, build(self));
}
