// `#help` in Node, where the JSON Schema is made.
export const help = (words) => words;
