// `#help` in a Worker or a browser. A minifier removes each call of an empty function declaration,
// and the words in it.
export function help() {}
