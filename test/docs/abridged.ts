const escaped = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

/** The pattern for a page's sample of some output, in which `…` stands for anything. */
export const abridged = (text) => new RegExp(`^${text.split("…").map(escaped).join(".*")}$`, "s");
