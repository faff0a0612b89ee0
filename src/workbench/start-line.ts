// How a saved HTTP message starts. The page bundles this too, so it imports nothing.

export const STATUS_LINE = /^\s*HTTP\/\d(?:\.\d)? ([1-5]\d\d)\b[^\r\n]*/;

/** Without a version, only a well-known method tells a request from a body that is text. */
export const REQUEST_LINE =
  /^\s*(?:[A-Z-]+[ \t]+(?:\/|https?:\/\/)\S*[ \t]+HTTP\/\d(?:\.\d)?|(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS)[ \t]+(?:\/|https?:\/\/)\S*(?=[ \t]*(?:[\r\n]|$)))/i;
