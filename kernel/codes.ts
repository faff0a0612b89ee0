// The numbers that the scanner and its callers share. Callers import them as "#kernel/codes", a
// copy that build.mjs makes, so this file must stay valid as plain JavaScript: no types.

export const MAX_DEPTH = 1000;

// States: what the scanner expects next.
export const VALUE = 0;
export const FIRST_ITEM = 1;
export const FIRST_NAME = 2;
export const NEXT_NAME = 3;
export const COLON = 4;
export const AFTER_VALUE = 5;
export const TOO_DEEP = 6;
// From here on the scanner is inside a token.
export const IN_NAME = 7;
export const IN_STRING = 8;
// From here on the token is a number.
export const INTEGER_START = 9;
export const IN_INTEGER = 10;
export const AFTER_INTEGER = 11;
export const FRACTION_START = 12;
export const IN_FRACTION = 13;
export const EXPONENT_SIGN = 14;
export const EXPONENT_START = 15;
export const IN_EXPONENT = 16;

// A token is two 32-bit words: `start << 8 | flags | kind`, then `end`. Both are addresses in the
// kernel's memory.
export const NAME = 0;
export const STRING = 1;
export const NUMBER = 2;
export const BOOLEAN = 3;
export const NULL = 4;
export const OPEN = 5;
export const CLOSE = 6;
export const COMMA = 7;
export const KIND = 7;

/** The token began in an earlier window. */
export const CONTINUED = 8;
/** The token goes on in the next window. An escape or a character is never split. */
export const UNFINISHED = 16;
/** This piece of a name has a backslash. */
export const ESCAPED = 32;

// Which tokens the scanner lists.
export const NO_TOKENS = 0;
/** The root and its direct children, with the commas between them. */
export const OUTLINE = 1;
/** Everything but commas. */
export const ALL_TOKENS = 2;

// What `copyTokens` stops at, beside names.
export const STOP_AT_CONTAINERS = 1;
/** It stops at the name of a member that is null, or whose value is in the next window. */
export const STOP_AT_NULLS = 2;
/** Numbers of more than 15 characters. */
export const STOP_AT_LONG_NUMBERS = 4;
