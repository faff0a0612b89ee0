/** What `help` gives. A plain string is not one, so none reaches a Worker by oversight. */
export type Help = (string & { readonly isHelp: true }) | undefined;

/** Marks words that only editors show. A Worker's bundle and a browser's are built without them. */
export function help(words: string): Help;
