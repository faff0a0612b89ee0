/** The commands that `waxseal --help` lists. */
export const commandsIn = (help) =>
  [
    ...help
      .split("Commands:")[1]
      .split("\n\n")[0]
      .matchAll(/^ {2}(\w+)/gm),
  ]
    .map(([, name]) => name)
    .filter((name) => name !== "help");

/** What a command's `--help` says it takes: its arguments, each flag, and each choice of a value. */
export function interfaceIn(help) {
  const usage = /^Usage: .*/.exec(help)[0].replace("[options]", "");
  const options = help
    .split("Options:")[1]
    .split("\n\n")[0]
    .split(/\n {2}(?=-)/)
    .slice(1);
  const flags = options.flatMap((option) => {
    const [, short, long, value] = /^(?:(-\w), )?(--[\w-]+)( <)?/.exec(option);
    const choices = /choices:([^)]*)/.exec(option)?.[1].match(/"[^"]*"/g) ?? [];
    const names = short ? [`${short} for ${long}`, long] : [long];
    return [
      ...names.map((name) => (value ? `${name} VALUE` : name)),
      ...choices.map((choice) => `${long} ${choice}`),
    ];
  });
  const required = usage.match(/</g)?.length ?? 0;
  return { required, allowed: required + (usage.match(/\[/g)?.length ?? 0), flags };
}
