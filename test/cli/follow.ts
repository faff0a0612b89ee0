const INSTRUCTION =
  /^(?:At the (end|top) of (.+), add|Replace line (\d+) of (.+) with|After line (\d+) of (\S+) \((.*)\), add):\n\n((?: {4}.*\n|\n(?= {4}))+)/gm;

/** Makes the changes that a command printed, one by one, as a reader would. Gives their number. */
export function follow(here, printed) {
  const instructions = [...`${printed}\n`.matchAll(INSTRUCTION)];
  for (const [
    ,
    edge,
    edgeFile,
    replaced,
    replacedFile,
    after,
    afterFile,
    quoted,
    block,
  ] of instructions) {
    const file = edgeFile ?? replacedFile ?? afterFile;
    const lines = here
      .read(file)
      .replace(/\r?\n$/, "")
      .split(/\r?\n/);
    const added = block.replace(/^ {4}|\n$(?!\n)/gm, "").split("\n");
    if (after && lines[after - 1].trim() !== quoted)
      throw new Error(`line ${after} is not ${quoted}`);
    if (replaced) lines.splice(replaced - 1, 1, ...added);
    else lines.splice(after ?? (edge === "top" ? 0 : lines.length), 0, ...added);
    here.write(file, `${lines.join("\n")}\n`);
  }
  return instructions.length;
}
